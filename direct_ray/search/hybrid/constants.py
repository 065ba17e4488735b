"""The numbers that steer a descent, each with its reason. A noise is the least visible change."""

# Differences
OPENING = (1.0, 0.3)  # their first widths, in radii: wide enough to see past ripples
SHARE_OF_GAIN = 1e-5  # of the last gain, one should change the value by this much, ...
ONE_SIDED_NOISES, CENTRAL_NOISES = 4, 30  # ... but by so many noises, or it measures rounding
NARROWING = 1e-3  # after central ones have misled, the next are this much finer
SURPRISING_NOISES = 4  # a downward bend of more is a solver's noise, and is measured again
LINEAR_NOISES, LINEAR_SHARE = 3, 1e-3  # constraints stay straight over √noise, or this of a move

# Stopping
VISIBLE_NOISES = 3  # a smaller gain may be rounding
NEGLIGIBLE, MINOR = 1e-11, 1e-5  # relative gains: the first is convergence, the second a crawl
MOST_FAILURES, MOST_NEGLIGIBLE = 3, 2  # in a row; the first of each may be bad luck
PATIENCE, PATIENCE_EACH = 10, 3  # minor gains allowed, and for each variable: BFGS needs about n

# The line search
OPENING_TRIALS, TRIALS = 2, 5  # the opening's model is too rough to deserve more
WORTH_PARTS, CUT_NOISES = 10, 0.3  # a step must promise this part of a noise; a shortened one, more
SHORTEST_CUT, LONGEST_CUT, FAILED_CUT = 0.05, 0.5, 0.3  # a parabola is trusted only so far
STRAIGHT = 0.9  # a line that gives this share of its promise has not bent yet
TOO_SHORT, TOO_LONG, MOST_STRETCH = 1.6, 0.75, 4  # a good step is redone only if this far out
STRETCH_NOISES = 4  # and only if its promise stands clear of the noise

# Constraints
LEAST_MARGIN, MARGIN_PARTS = 1e-10, 10  # aiming this part of a noise inside ends on the safe side
RESTORING_POWERS = (-9, -2)  # the margins tried at the end; more would spoil the value

# The edge of a failing region
EDGES, BLOCKS = 3, 2  # how often it may be met and left; one failed step may be a stray
EDGE_STEPS, EDGE_VIEW = 60, 10  # steps for each variable; reaches within which it is still flat
LEAST_REACH = 1e-4  # closer than this, a gain is not worth the failures
EDGE_NOISES, EDGE_PARTS = 100, 10  # differences there are coarse, but well within the reach
TOUCHING = 0.99  # a step this close to a limit was stopped by it
