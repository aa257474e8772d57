"""Limits on the size of inputs: far above real use, so that a slip is refused at once and does not hang."""

MAX_SCENARIO_BYTES = 16 * 2**20
MAX_FILE_BYTES = 512 * 2**20  # a data file, after any decompression
MAX_CASES = 100_000  # scenarios x procedures in one study
MAX_REPLICATES = 1_000_000_000
MAX_YEARS = 1_000  # of history, and again of projection
MAX_AGE = 300
MAX_SAMPLE = 100_000  # fish in one year's age or length sample
MAX_MAGNITUDE = 1e30  # of any number, so that results fit the store's float32
