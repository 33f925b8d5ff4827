"""The arrays that kernels and filters share.

Tracks are swept LANES at a time, one to a vector lane. A step's kernel is a sum of *terms*, kept
in an (n + 2, n) table whose column is the end state j. Row i < n holds the frames that start in i
and switch, row n those that stay in j, and row n + 1 the outlier component. A term is
exp(LOG_SCALE) times its value and, for correlated noise, its first two derivatives.

Classes count among the n states. They come last, and have no terms that switch.
"""

from typing import NamedTuple

from ..native._simd import Array

# Fields of a term. The filter overwrites LOG_SCALE with the term's share of its column.
VALUE, SLOPE, CURVATURE, LOG_SCALE = range(4)
# Fields of the filter's belief, after each state's log weight: the moments of the last frame's error.
ERROR_MEAN, ERROR_VARIANCE = 1, 2
# Fields of a step's data. The variances are those of the two points' localisation errors.
INCREMENT, INTERVAL, OLD_VARIANCE, NEW_VARIANCE = range(4)
# What belongs to a track itself. SHRINK is 1 / stretch.
SHRINK, LOG_STRETCH, OWN_DIFFUSION = range(3)
# Of its group's noise: the chance of a wide error, its factor on the variance, and the logs of that chance
# and of its opposite. Then the log of an outlier's density at zero, its scale, and the log of the chance of none.
WIDE_CHANCE, WIDENING, LOG_WIDE, LOG_NARROW, LOG_WILD, WILD_SCALE, LOG_INLIER, NOISE_FIELDS = range(
    8
)
# Fields of the kernel's argument, for each start state, in the unstretched lengths of the group.
SHIFT, VARIANCE = range(2)

NOTES = 10


class Batch(NamedTuple):
    """LANES pieces of tracks in flight. Every float array ends in an axis of LANES, left out below."""

    n: int
    linked: int  # the states that are not classes
    correlated: bool  # whether the filter carries moments, as it does for blur under either noise
    forgetful: bool  # whether it then drops them after each step
    exposure: float
    chunk: int  # the steps that the tape holds
    cases: int  # the slots that a step takes on it: one, unless errors have heavy tails
    first_cases: int  # the same, for a piece's first step
    piece: Array  # (LANES,) index of each lane's piece
    track: Array  # (LANES,) the track that it is a piece of
    group: Array  # (LANES,) its row of the parameter tables
    first: Array  # (LANES,) its first step
    length: Array  # (LANES,) its number of steps
    run_up: Array  # () the steps before its seam, as a float
    present: Array  # (n + 2, n) whether a term exists in any lane
    parameters: Array  # (TRANSITION + n, n)
    gradient: Array  # like parameters
    noise: Array  # (NOISE_FIELDS,)
    effects: Array  # (3,)
    effects_adjoint: Array  # like effects; that of SHRINK is not used
    constants: Array  # these four are private to the one-switch kernel
    pairs: Array
    pair_count: Array
    pair_work: Array
    lines: Array  # these two are private to `_blur_lines`
    line_frame: Array
    # The tape: what the forward pass leaves in each slot for the backward pass.
    data: Array  # (slot, 4)
    belief: Array  # (slot + 1, 3, n) before the step
    updated: Array  # (slot, 3, n) after it; with one case, a view of the next slot's belief
    terms: Array  # (slot, n + 2, n, 4)
    notes: Array  # (slot, n + 1, n, NOTES) private to each kernel
    ratios: Array  # (slot, 2, n) F'/F and F''/F
    # The current step.
    sums: Array  # (4, n) each column of terms, as one term
    argument: Array  # (2, n)
    argument_adjoint: Array  # (2, n)
    term_adjoint: Array  # (n + 2, n, 3)
    belief_adjoint: Array  # (3, n)
    carried_adjoint: Array  # (2, n) what reaches the old moments past the kernel, under blur
    merged_adjoint: Array  # (3, n) these two are private to `_tails`
    summed_adjoint: Array
