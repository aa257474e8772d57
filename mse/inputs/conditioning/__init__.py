"""From a conditioner's fit to a scenario file: writing it, checking it against the engine, and plotting it."""
