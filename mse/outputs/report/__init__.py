"""The report: one page that holds the answer, the figures and the assumptions."""
