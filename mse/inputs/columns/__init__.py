"""What the columns of users' tables mean.

A raw table -> `layouts`, with `long_tables`, `spict`, `lengths` and `dlmtool` (named series) -> `roles` and `sums`
(which is what) -> `combining` and `stocks` -> `Observations`.
`fields` is for tables with a row for each record.
"""
