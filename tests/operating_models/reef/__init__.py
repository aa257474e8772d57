from pathlib import Path

DATA = Path(__file__).parent / "data"
SMALL = DATA / "small.toml"
