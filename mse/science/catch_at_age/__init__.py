"""The cohorts and the likelihood of a catch-at-age fit, with their derivatives, for `daf` and for `mse condition`.

`NAME_back` is the reverse pass of `NAME`. It takes the same arguments, then the derivative in the result, and then
those in the inputs, to which it adds.
Keep the order of the arithmetic: `daf` in a loop grows a change in the last bit.
"""
