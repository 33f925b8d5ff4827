"""A fit's warnings in plain words: what is wrong, and what to do about it."""

from .._arguments import option
from .._thresholds import LEAST_ESS, R_HAT_LIMIT
from ..model._defaults import SHORTEST_RUN
from ..process._classes import FREE, STATIC
from ..sampling._options import TARGETS
from ..tracks._processing import processing_warnings
from ..tracks._tracks import Tracks
from ._findings import Finding, Kind

_USE_NUTS = f"use {option('method', 'nuts')}"
_ROUGH_BLUR = (
    ", where the correction for blur is rough: rates can be off by 20%. "
    "Compare with a fit without exposure, or record with a shorter one."
)
# Each takes the finding's size, its quantity and its facts by name.
_TEXTS = {
    Kind.BAD_WEIGHTS: (
        "The posterior is too far from a Gaussian for the Laplace method: Pareto k is {size:.2f}, "
        f"and should be under {{limit:.2g}}. Do not rely on these estimates; {_USE_NUTS}."
    ),
    Kind.CAPPED: (
        f"Sampling stopped at its cap of {{size:,.0f}} draws, before {{quantity}} had {TARGETS}. "
        "Give a larger number of draws, or use a simpler model."
    ),
    Kind.CHAINS_DISAGREE: (
        f"The chains disagree: R-hat is {{size:.3f}} for {{quantity}}, and should be under {R_HAT_LIMIT}. "
        "{remedy}"
    ),
    Kind.FEW_DRAWS: (
        "The effective sample size (ESS) is only {size:.0f} for {quantity}, so its interval is "
        f"rough. Raise draws until it passes {LEAST_ESS}."
    ),
    Kind.DIVERGENCES: (
        "{count} of {draws} draws ended in a divergence, so part of the posterior "
        f"may be missed. Use {option('target_accept', 0.95)}, or firmer priors."
    ),
    Kind.ANOTHER_MODE: (
        "A quite different {quantity} fits almost as well, and the chains explored only the best "
        "solution. Use a network with fewer states, or priors that say what each state is."
    ),
    Kind.MISSED_SWITCHES: (
        "There are too many switches per frame for this kernel: {size:.0%} of frames hold more than "
        "{most}, which biases the rates. Use max_switches=None (--max-switches any)."
    ),
    Kind.HIDDEN_SWITCHES: (
        "Switches are too fast for runs with their own velocity: {size:.0%} of frames hold two or "
        "more switches or turns, which biases the rates and speeds. Record faster, or use the paper's "
        f"exact kernel, on a line: a network such as bidirectional_pause, with "
        f"{option('velocity', 'per_state')} and max_switches=None (--max-switches any)."
    ),
    Kind.NOISE_IS_CORRELATED: (
        "The states' steps differ by less than three times the noise, where independent noise misses most "
        f"switches. Use {option('noise', 'correlated')}, with diffusion."
    ),
    Kind.NO_DIFFUSION: (
        "Correlated noise without diffusion explains any random stepping by false switches. "
        f"Unless the motion is known to be smooth, use {option('diffusion', 'shared')}."
    ),
    Kind.RUNS_AT_THE_LIMIT: (
        "Runs of {names} are about as short as the default prior allows "
        f"({SHORTEST_RUN:g} sigma on average), so their speed and rate depend on that prior. The data may "
        "hold diffusion that varies, which the check on the time scale tests. A network with a diffusing "
        "state has no such limit, and a prior of your own on rate lifts it."
    ),
    Kind.TRACKS_DIFFER: (
        "The tracks differ in {quantity} more than the model allows, by {amount}, which can "
        "pass for extra states or switches. Use per_track=[{quantity!r}] (--per-track {quantity})."
    ),
    Kind.STATES_DIFFUSE_APART: (
        "The states differ in diffusion, as when a motor steps at random while it runs. "
        f"Use {option('diffusion', 'per_state')}."
    ),
    Kind.FEW_ENDS: (
        "Only {size:.0f} of the tracks end without being censored, so the off-rates and the "
        "processivity rest largely on their priors. Record for longer, or leave out detachment."
    ),
    Kind.UNMARKED_ENDS: (
        "{size:.0f} tracks have exactly the greatest length, {points} points, as if the movie ended "
        "there. They count as detaching, which raises the off-rates. Mark them as censored, in "
        "from_arrays or in a column."
    ),
    Kind.CUT_OFF: (
        "Short tracks seem to have been discarded: about {expected:.0f} should have under {size:.0f} "
        "points, and {found} do. That lowers the off-rates and raises the processivity. {remedy}."
    ),
    Kind.LANDING: (
        "More tracks start in {state} than its share of time explains, as when motors land running. "
        f"That biases the rates. Use {option('start', FREE)}{{further}}."
    ),
    Kind.STUCK: (
        "Some tracks seem never to move, which makes pauses seem long. "
        f"Use classes=[{STATIC!r}] (--classes {STATIC})."
    ),
    Kind.BLURRED_SWITCHES: "An exposure holds {size:.1f} switches on average" + _ROUGH_BLUR,
    Kind.BLURRED_DIFFUSION: "The states differ more in diffusion than in velocity" + _ROUGH_BLUR,
    Kind.LONE_REPLICATES: (
        "Each condition has a single replicate, so the spread between replicates, and with it the "
        "width of each contrast, comes from the prior alone. Repeat the experiment."
    ),
}


def _phrases(finding: Finding) -> dict[str, str]:
    """The parts of a text that depend on the case."""
    size, facts = finding.size, finding.facts
    match finding.kind:
        case Kind.CHAINS_DISAGREE if facts["method"] == "laplace":
            return {"remedy": f"Raise draws, or {_USE_NUTS}."}
        case Kind.CHAINS_DISAGREE:
            return {
                "remedy": "Raise tune and draws; if it stays high, use a network with fewer states."
            }
        case Kind.RUNS_AT_THE_LIMIT:
            return {"names": " and ".join(facts["states"])}
        case Kind.TRACKS_DIFFER:
            return {"amount": f"roughly {size:.0%}" if size < 0.7 else "a factor of two or more"}
        case Kind.CUT_OFF if facts["seen"]:
            remedy = f"Remove those, and use {option('shortest', int(size))}"
            return {"found": f"only {facts['seen']}", "remedy": remedy}
        case Kind.CUT_OFF:
            return {"found": "none", "remedy": f"Use {option('shortest', int(size))}"}
        case Kind.LANDING:
            further = ", and if motors detach, detachment=True (--detachment)"
            return {"further": "" if facts["detachment"] else further}
    return {}


def warning_of(finding: Finding, tracks: Tracks) -> str:
    if finding.kind is Kind.PROCESSED:
        return " ".join(processing_warnings(tracks))
    named = {"size": finding.size, "quantity": finding.quantity}
    return _TEXTS[finding.kind].format(**named, **finding.facts, **_phrases(finding))
