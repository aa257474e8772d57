"""The cohorts and the likelihood of a catch-at-age fit, with their derivatives, for `daf` and for `mse condition`.

`NAME_back` is the reverse pass of `NAME`. It takes the same arguments, then the derivative in the result, and then
those in the inputs, to which it adds.

Keep the order of the arithmetic. In a closed loop each `daf` fit resumes from the last, which grows a change in the
last bit to about 1e-4, and the same seed must give the same numbers.
"""
