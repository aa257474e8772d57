"""What the columns of users' tables mean.

A raw table -> `layouts` and `dlmtool` (named series) -> `roles` (which is what) -> `stocks` -> `Observations`.
"""
