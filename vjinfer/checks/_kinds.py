"""The table of all that a check or a warning can find: its words, the numbers that it touches, and the trust it leaves.

Each remark says what the finding's `size` is. A saved fit holds the names, so they do not change.
"""

from collections.abc import Collection
from enum import Enum
from typing import NamedTuple

from .._arguments import option
from .._thresholds import LEAST_ESS, R_HAT_LIMIT
from ..model._defaults import SHORTEST_RUN
from ..posterior._measures import LANDING_RATE, TRIP_DURATION, TRIP_LENGTH, TRIPS_PER_TIME
from ..posterior._reported import (
    ATTACHMENT_TIME,
    ONE_WAY_DURATION,
    PAUSE_DURATION,
    PROCESSIVITY,
    RUN_DURATION,
    SPEED,
    TIME_IN_RUNS,
)
from ..process._classes import FREE, STATIC
from ..sampling._options import TARGETS

FIRM, ROUGH, UNRELIABLE = GRADES = "firm", "rough", "unreliable"
# Some of the reported numbers, by their names up to any bracket.
_DURATIONS = {RUN_DURATION, PAUSE_DURATION, ONE_WAY_DURATION}
_SWITCHING = _DURATIONS | {"pauses_per_time", "pauses_per_distance", "reversals"}
_SWITCHING |= {TIME_IN_RUNS, "time_in"}
_MOTION = _SWITCHING | {SPEED}
_LIVES = {PROCESSIVITY, ATTACHMENT_TIME}
_ENDS = _DURATIONS | _LIVES | {"fraction", LANDING_RATE}
_OF_RUNS = _MOTION | {PROCESSIVITY, "fraction"}
# Some of the curves that are checked against the data.
_STEPS = ("increments", "joint", "autocorrelation", "residuals")
_SURVIVAL = ("durations", "distances")
_ROUGH_BLUR = (
    ", where the correction for blur is rough: rates can be off by 20%. "
    "Compare with a fit without exposure, or record with a shorter one."
)


class Row(NamedTuple):
    """Both texts take the finding's size, its quantity and its facts by name."""

    why: str = ""  # a few words beside a number of an analysis; none if it bears on no number
    touches: Collection[str] | None = None  # the numbers; None for whichever it was found for
    warning: str = ""  # for a user of `fit`, with the remedy
    explains: Collection[str] = ()  # the curves that it can make fail
    trust: str = ROUGH
    reason: str = ""  # `why` for several numbers at once, if that takes anything by name


# fmt: off
class Kind(Enum):
    # Of the tracks as they were given.
    PROCESSED = Row(explains=_STEPS)
    SMOOTHED = Row("the positions were smoothed or drawn")
    NO_HEADING = Row(  # the z of persistence
        warning="The tracks{where} show no directed motion (z = {size:.1f}), and their polarity is unknown, so "
        "`mean_velocity` has no sign. The runs of this fit may be diffusion; `analyse` tells how fast runs "
        "could be and yet not show.")

    # Of the draws.
    BAD_WEIGHTS = Row(  # Pareto k
        "the Gaussian at the mode may be too narrow for it",
        warning="The posterior is too far from a Gaussian for the Laplace method, most of all in "
        "{quantity}. Pareto k is {size:.2f}, and should be under {limit:.2g} at the least. Do not rely "
        f"on these estimates; use {option('method', 'nuts')}.")
    CAPPED = Row(  # the number of draws
        warning=f"Sampling stopped at its cap of {{size:,.0f}} draws, before {{quantity}} had "
        f"{TARGETS}. Give a larger number of draws, or use a simpler model.")
    CHAINS_DISAGREE = Row(  # R-hat
        "the sampler's chains differ a little (R-hat {size:.2f})",
        warning="The chains disagree: R-hat is {size:.3f} for {quantity}, and should be under "
        f"{R_HAT_LIMIT}. Raise tune and draws; if it stays high, use a network with fewer states.",
        reason="the sampler's chains differ a little")
    CHAINS_APART = Row("the sampler's chains disagree (R-hat {size:.2f})", trust=UNRELIABLE,
        reason="the sampler's chains disagree")
    FEW_DRAWS = Row(  # the effective sample size
        "only {size:.0f} effective draws",
        warning="The effective sample size (ESS) is only {size:.0f} for {quantity}, so its interval "
        f"is rough. Raise draws until it passes {LEAST_ESS}.",
        reason="there are few effective draws")
    DIVERGENCES = Row(  # their share of the draws
        "{size:.0%} of the draws diverged",
        warning="{count} of {draws} draws ended in a divergence, so part of the posterior may be "
        f"missed. Use {option('target_accept', 0.95)}, or firmer priors.",
        reason="some of the draws diverged")
    ANOTHER_MODE = Row(  # its distance, in sd
        "quite different values fit almost as well", trust=UNRELIABLE,
        warning="A quite different {quantity} fits almost as well, and the draws cover only the best "
        "solution. Use a network with fewer states, or priors that say what each state is.")

    # Of the model.
    MISSED_SWITCHES = Row(  # the share of frames that hold too many
        "switches are too fast for the kernel", _MOTION,
        "There are too many switches per frame for this kernel: {size:.0%} of frames hold more than "
        "{most}, which biases the rates. Use max_switches=None (--max-switches any).",
        (*_STEPS, "dwell_times"))
    HIDDEN_SWITCHES = Row(  # the same, where runs have their own velocity
        "switches are too fast for the frame rate", _MOTION,
        "Switches are too fast for runs with their own velocity: {size:.0%} of frames hold two or "
        "more switches or turns, which biases the rates and speeds. Record faster, or use the paper's "
        "exact kernel, on a line: a network such as bidirectional_pause, with "
        f"{option('velocity', 'per_state')} and max_switches=None (--max-switches any).",
        (*_STEPS, "dwell_times"))
    NOISE_IS_CORRELATED = Row(  # the range of the states' steps, over sigma
        "independent noise hides switches", _MOTION,
        "The states' steps differ by less than three times the noise, where independent noise misses "
        f"most switches. Use {option('noise', 'correlated')}, with diffusion.")
    NO_DIFFUSION = Row(
        "diffusion would pass for switches", _MOTION,
        "Correlated noise without diffusion explains any random stepping by false switches. "
        f"Unless the motion is known to be smooth, use {option('diffusion', 'shared')}.",
        (*_STEPS, "dwell_times"))
    RUNS_AT_THE_LIMIT = Row(  # the shortest mean run, over sigma
        "runs are as short as their prior allows", _MOTION,
        f"Runs of {{names}} are about as short as the default prior allows ({SHORTEST_RUN:g} sigma on "
        "average), so their speed and rate depend on that prior. The data may hold diffusion that "
        "varies, which the check on the time scale tests. A network with a diffusing state has no "
        "such limit, and a prior of your own on rate lifts it.")
    TRACKS_DIFFER = Row(  # the sd of the log
        "tracks differ in {quantity} more than the model allows", _SWITCHING,
        "The tracks differ in {quantity} more than the model allows, by {amount}, which can pass for "
        "extra states or switches. Use per_track=[{quantity!r}] (--per-track {quantity}).",
        (*_STEPS, "msd", "distances"),
        reason="tracks differ more than the model allows")
    STATES_DIFFUSE_APART = Row(  # the score, in sd
        warning="The states differ in diffusion, as when a motor steps at random while it runs. "
        f"Use {option('diffusion', 'per_state')}.", explains=_STEPS)
    FEW_ENDS = Row(  # their number
        "few tracks end", _ENDS,
        "Only {size:.0f} of the tracks end without being censored, so the off-rates and the "
        "processivity rest largely on their priors. Record for longer, or leave out detachment.")
    UNMARKED_ENDS = Row(  # the number of tracks of the greatest length
        "the movie's end seems to count as detachment", _ENDS,
        "{size:.0f} tracks have exactly the greatest length, {points} points, as if the movie ended "
        "there. They count as detaching, which raises the off-rates. Mark them as censored, in "
        "from_arrays or in a column.", _SURVIVAL)
    CUT_OFF = Row(  # in points
        "short tracks seem to have been discarded", _ENDS,
        "Short tracks seem to have been discarded: about {expected:.0f} should have under {size:.0f} "
        "points, and {found} do. That lowers the off-rates and raises the processivity. {remedy}.",
        _SURVIVAL)
    LANDING = Row(  # the score, in sd
        "tracks do not start as the model has it", _SWITCHING,
        "More tracks start in {state} than its share of time explains, as when motors land running. "
        f"That biases the rates. Use {option('start', FREE)}{{further}}.")
    STUCK = Row(  # the gain of a static class, in nats
        "stuck tracks count as pauses", _SWITCHING | _ENDS,
        "Some tracks seem never to move, which makes pauses seem long. "
        f"Use classes=[{STATIC!r}] (--classes {STATIC}).", (*_SURVIVAL, "msd", "dwell_times"))
    BLURRED_SWITCHES = Row(  # their mean number in an exposure
        "the correction for blur is rough here", _SWITCHING,
        "An exposure holds {size:.1f} switches on average" + _ROUGH_BLUR)
    BLURRED_DIFFUSION = Row(  # its range, over what velocities and noise spread a point by
        "the correction for blur is rough here", _SWITCHING,
        "The states differ more in diffusion than in velocity" + _ROUGH_BLUR)
    LONE_REPLICATES = Row(
        warning="Each condition has a single replicate, so the spread between replicates, and with it "
        "the width of each contrast, comes from the prior alone. Repeat the experiment.")

    # Tests of the runs, which are recorded whether or not they pass. The gravest come first.
    HOPS = Row(  # the shortest mean run, in pixels
        "some runs are only hops between pixels", _MOTION, trust=UNRELIABLE,
        warning="The likely cause is the rounding to whole pixels, which a longer interval can outweigh.")
    UNRESOLVED = Row(  # the briefest mean stay, in frames
        "a state lasts only {size:.2g} frames", _MOTION, trust=UNRELIABLE,
        reason="a state is too brief for the frames")
    NO_RUNS = Row(  # the lead over diffusion, in nats
        warning="The likely cause is diffusion that varies, errors with heavy tails, or that single steps "
        "are resolved. This fit shows no directed motion, though a richer model may find slower runs.")
    BRIEF_RUNS = Row(  # the same
        warning="The likely cause is a burst of diffusion, which a state that only diffuses would describe.")
    THINNING = Row(  # the largest move, in sd
        "the runs change with the frame interval", _MOTION,
        "The likely cause is that single steps are resolved, or that noise or diffusion differs between "
        "states or tracks.")
    ACROSS = Row(warning="So the runs are not transport along a line, unless the tracks bend; then read "
        "them with path='fit' (--path fit).")  # the mean speed across the tracks, over that along them

    # Of the numbers of an analysis.
    UNPROVEN = Row("directed motion was not shown", _OF_RUNS, trust=UNRELIABLE)
    DRIFT = Row("the runs are only a drift", _OF_RUNS)
    UNCONSTRAINED = Row("the data hardly constrain it", trust=UNRELIABLE)
    WIDE = Row("its interval is wide")
    FEW_REPLICATES = Row("its interval is wide, as it rests on only {size:.0f} replicates",
        reason="its interval is wide, as it rests on few replicates")
    TOO_FEW_REPLICATES = Row("only {size:.0f} replicates hardly constrain it", trust=UNRELIABLE,
        reason="so few replicates hardly constrain it")
    FIXED = Row("fixed, and not inferred")
    AT_THE_FLOOR = Row("it lies at its floor, which the data did not set", {"sigma"})
    AVERAGED = Row("in means of {size:.0f} frames, motion passes for noise", {"sigma"}, trust=UNRELIABLE,
        reason="in means of frames, motion passes for noise")
    BRIEF_PAUSES = Row("pauses last under two frames", {PAUSE_DURATION})
    UNKNOWN_BLEACHING = Row("a lower limit, as no rate of bleaching was given", _LIVES)
    UNSEEN_MOTORS = Row("most motors leave before the cut-off, unseen", {*_LIVES, LANDING_RATE})
    UNSEEN_ENDS = Row(  # the tracks that may have run off
        "a lower limit, as the filaments' ends cannot be seen", {*_LIVES, RUN_DURATION})
    FEW_LANDINGS = Row("most filaments have too few landings to show their length", {LANDING_RATE})
    SHARED_MOTION = Row("drift and motors cannot be told apart")
    CURVE_MISFITS = Row("the curve does not fit", trust=UNRELIABLE)
    POINTS_IN_DOUBT = Row("{quantity} is not firm in {where}",
        reason="some of its points are not firm")
    CURVE_UNTESTED = Row("there are too few levels to test the curve")
    FAILED_CHECK = Row("matching the data's {check} would move it by {size:+.1%}",
        reason="mending a misfit of the model would move it")
    RIVAL_LACKS_IT = Row("{rival} has none",
        reason="a close rival of the model has no such number")
    RIVAL_DIFFERS = Row("{rival} gives {figure}",
        reason="a close rival of the model puts it outside its interval")
    NO_TRIPS = Row("there are no trips to measure", trust=UNRELIABLE)
    NO_TRIP_ENDS = Row("a lower limit, as no trip ends within its track",
        {TRIP_LENGTH, TRIP_DURATION}, trust=UNRELIABLE)
    TRIPS_ARE_CUT = Row("the tracks' ends cut {size:.0%} of the trips short",
        {TRIP_LENGTH, TRIP_DURATION, TRIPS_PER_TIME},
        reason="the tracks' ends cut most trips short")
    NONE_SEEN = Row("none was seen, so it has only an upper bound")
    WITHIN_THE_NOISE = Row("the noise hides movements as small as the threshold")
# fmt: on
