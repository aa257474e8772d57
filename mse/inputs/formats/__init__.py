"""Other programs' assessments, each read into one description of an assessed stock."""
