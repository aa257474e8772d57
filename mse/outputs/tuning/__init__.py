"""Finding the value of a procedure's parameter at which a statistic meets a target."""
