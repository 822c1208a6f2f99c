"""The constants of the control charts and the robust scores."""

# The mean range of two normal values, in σ.
D2 = 1.128
# The upper limit of a range of two values, in mean ranges.
D4 = 3.267
# The median absolute deviation of a normal distribution, in σ (Iglewicz and Hoaglin, 1993).
MAD_SCALE = 0.6745
