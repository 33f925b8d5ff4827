"""The names of rows in the arrays that families share."""

# Of a group's table of parameters (row, state), and of its gradient. START is the log of the first
# state's law. RATE includes OFF_RATE, so a row of transitions lacks the share that ends the track.
# Classes count among the states, and come last.
VELOCITY, RATE, DIFFUSION, OFF_RATE, START, TRANSITION = range(6)
# Where runs have their own velocity, these follow the transitions. MEMORY is 1 in a state at rest, and
# CONTINUES is 1 in the second stage of a run.
RUN_ROWS = 5
SPREAD, TURNING, MEMORY, WANDER, CONTINUES = range(-RUN_ROWS, 0)
# Of a belief (moment, state). The other moments are a family's own.
LOG_WEIGHT = 0
# The two ends of a track.
FIRST, LAST = range(2)

ABSENT = -1e300  # the log of zero; finite, so that differences are defined
