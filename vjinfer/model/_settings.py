"""The choices that shape a model, other than its network and priors. Imports nothing heavy."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._options import AUTO, Flag, among, declare, record_of, words
from ..process._classes import CLASSES, FREE, STATIONARY
from ..process._recording import (
    ByInterval,
    by_interval_argument,
    exposure_argument,
)
from ..tracks._coordinates import CHOICES, POSITION
from ..tracks._units import rate_argument

if TYPE_CHECKING:
    from ..likelihood._family import Family
    from ..tracks._tracks import Tracks
    from ._prior import Prior

DIFFUSIONS = ("none", "shared", "per_state")
PER_TRACK = ("sigma", "speed", "diffusion")
PER_REPLICATE = ("speed", "rate", "detachment_rate")
CAN_DIFFER = (
    "velocity",
    "rate",
    "transition",
    "start",
    "detachment_rate",
    "class_fraction",
    "forward_fraction",
    "sigma",
    "diffusion",
)
ALL = "all"  # in `differ`: those, and the shapes of the noise and of the scatter too
PER_STATE, PER_RUN = VELOCITIES = ("per_state", "per_run")
KNOWN, UNKNOWN = POLARITIES = ("known", "unknown")
# Given together, these ask for the paper's model, to which nothing is added unasked.
PAPER = {"max_switches": 1, "noise": "independent", "diffusion": "none"}


@dataclass(frozen=True)
class Settings:
    """Each is an argument of `fit`. Its default here is the model without it."""

    max_switches: int | None = declare(
        None,
        "Switches allowed in a frame: 1, 2, or None for any number, each under the paper's kernels. With "
        "'auto', `fit` takes the cheapest kernel whose bias is negligible.",
        Flag(
            "switches allowed in a frame (default auto)",
            {"1": 1, "2": 2, "any": None, "auto": AUTO},
        ),
    )
    noise: str = declare(
        "correlated",
        "'correlated', or 'independent' as in the paper.",
        Flag("(default correlated)", words("correlated", "independent")),
    )
    diffusion: str = declare(
        "shared",
        "'none', 'shared' or by default 'per_state'. A state that only diffuses always has its own.",
        Flag("(default per_state)", words(*DIFFUSIONS)),
        is_open=True,
    )
    per_track: tuple[str, ...] = declare(
        (),
        "Any of 'sigma', 'speed' and 'diffusion', to let them vary between tracks.",
        Flag("let these vary between tracks", words(*PER_TRACK), is_list=True),
        is_open=True,
    )
    outliers: bool = declare(
        False,
        "Allow for mislinked points, after which a track stays displaced.",
        Flag("allow for mislinked points"),
        phrase="occasional mislinked points",
        is_open=True,
    )
    differ: tuple[str, ...] = declare(
        (),
        f"Which of {', '.join(CAN_DIFFER)} differ between the tracks' conditions. By default "
        "'all', for conditions that share nothing; [] pools them.",
        Flag(
            f"what differs between conditions: all (the default), or any of {' '.join(CAN_DIFFER)}",
            parse=str,
            is_list=True,
            metavar="PARAMETER",
        ),
        is_open=True,
    )
    start: str = declare(
        STATIONARY,
        "The first state of a track: 'stationary', 'free' to infer its law, or a state's name.",
        Flag(
            f"the first state: {STATIONARY}, {FREE}, or its name",
            parse=str,
            metavar="STATE",
        ),
        is_open=True,
    )
    detachment: bool = declare(
        False,
        "Give each state an off-rate, inferred from the ends of the tracks that are not censored. The "
        "posterior gains `detachment_rate`, `processivity` and `attachment_time`.",
        Flag("infer off-rates from where tracks end"),
        is_open=True,
    )
    bleaching: "float | Prior | None" = declare(
        None,
        "The rate at which tracks end although the particle stays: a prior, a number in the tracks' "
        "unit of time, or one with its unit, as in '0.05/s'.",
        Flag(
            "the known rate of bleaching, as in 0.05/s; a bare number is in the tracks' unit of time",
            parse=rate_argument,
            metavar="RATE",
        ),
    )
    shortest: int | ByInterval | None = declare(
        None,
        "Tracks with fewer points were discarded. By default, those of the shortest track. Files with different "
        "frame intervals may each have their own, as in {0.1: 5, 0.25: 3}.",
        Flag(
            "tracks with fewer points were discarded; by frame interval as in 0.1=5,0.25=3",
            parse=by_interval_argument(int),
            metavar="POINTS",
        ),
    )
    classes: tuple[str, ...] = declare(
        (),
        "Any of 'static' and 'diffusive', to mix in tracks that never run.",
        Flag("mix in tracks that never run", words(*CLASSES), is_list=True),
        is_open=True,
    )
    exposure: float | ByInterval = declare(
        0.0,
        "The time over which each position is averaged: a number in the tracks' unit of time, or one "
        "with its unit, as in '100ms'; or 'frame', if it fills each file's frame. With velocity='per_run' it "
        "may differ by frame interval, as in {0.1: 0.1, 0.25: 0.05}.",
        Flag(
            "the time over which a position is averaged, as in 100ms; a bare number is in the tracks' unit. "
            "Also frame, if it fills each file's frame, or by frame interval as in 0.1=100ms,0.25=50ms",
            parse=by_interval_argument(exposure_argument),
            metavar="TIME",
        ),
        is_open=True,
    )
    per_replicate: tuple[str, ...] = declare(
        (),
        "Which of speed, rate and detachment_rate vary between the tracks' replicates. By default "
        "all; [] pools the replicates.",
        Flag("what varies between replicates (default all)", words(*PER_REPLICATE), is_list=True),
        phrase="differences between replicates",
        is_open=True,
    )
    tails: bool = declare(
        False,
        "Give the localisation error heavy tails, so that a bad point spoils one position.",
        Flag("give the localisation error heavy tails"),
        is_open=True,
    )
    symmetric: bool = declare(
        False,
        "Tie each backward state to a forward one, as when the polarity is unknown.",
        Flag("tie forward to backward"),
        phrase="equal speeds and rates in the two directions",
    )
    velocity: str = declare(
        PER_STATE,
        "'per_state' as in the paper, or 'per_run' for runs with their own velocity, of which the "
        "posterior's `velocity` is the mean. A network on all coordinates always has 'per_run'.",
        Flag("per_run gives each run its own velocity", words(*VELOCITIES)),
        is_open=True,
    )
    coordinates: str = declare(
        POSITION,
        "What the model describes: 'position' for the line, or axes such as 'xy'. By default, all "
        "that the tracks have, unless a state has a direction.",
        Flag("what the model describes (by default, the network decides)", words(*CHOICES)),
        is_open=True,
    )
    polarity: str = declare(
        KNOWN,
        "'unknown' lets any track on a line be its mirror image. The posterior gains "
        "`forward_fraction`, the share that are not.",
        Flag("unknown lets any track be its mirror image", words(*POLARITIES)),
        is_open=True,
    )
    stepping: bool = declare(
        False,
        "A state with a velocity owes its diffusion to steps at random times, as a motor does. It needs "
        "velocity='per_run' on a line, and diffusion='per_state'.",
        Flag("runs scatter as steps at random times do"),
        phrase="in runs the skewed scatter of steps at random times",
        is_open=True,
    )
    two_stages: bool = declare(
        False,
        "Each run passes through two stages, so that its duration has a gamma law of shape 2 and is "
        "seldom very brief. `rate` is still 1 / its mean duration.",
        Flag("runs are seldom very brief: their durations have a gamma law of shape 2"),
        phrase="runs of two stages, whose durations have a gamma law of shape 2",
        is_open=True,
    )
    wander: bool = declare(
        False,
        "A run's velocity drifts while it lasts, as on a bending filament. The posterior gains "
        "`wander_rate`. It needs velocity='per_run'.",
        Flag("a run's velocity drifts while it lasts"),
        phrase="a velocity that wanders within each run",
        is_open=True,
    )


def settings_record(settings: Settings) -> dict[str, Any]:
    """As plain data."""
    if settings.bleaching is None or isinstance(settings.bleaching, float):
        return record_of(settings)
    return record_of(settings) | {"bleaching": settings.bleaching.plain()}


def recorded_settings(record: Mapping[str, Any]) -> Settings:
    """From a record that has those of `settings_record` among its entries."""
    from ._prior import Prior

    given = among(Settings, record)
    if isinstance(given["bleaching"], Mapping):
        given["bleaching"] = Prior.parse(given["bleaching"])
    return Settings(**given)


def family_of(settings: Settings) -> "Family":
    from ..likelihood._families import family_for

    return family_for(settings.velocity, settings.max_switches, settings.noise)


def conditions_of(tracks: "Tracks") -> list[str]:
    return list(dict.fromkeys(tracks.conditions or ()))


def replicates_of(tracks: "Tracks") -> list[str]:
    from ..tracks._tracks import replicate_labels

    return list(dict.fromkeys(replicate_labels(tracks)))
