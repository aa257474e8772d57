"""Layer 4: from users' files to data and scenarios. Conditioning replays what it writes through the engine."""
