"""The choices that shape a model, other than its network and priors. Imports nothing heavy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from .._arguments import check_name, check_needs_detachment, not_negative, option, whole
from .._options import AUTO, Flag, among, declare, record_of, switches_of, words
from ..network._network import Network, as_network, takes_all_coordinates, topology_of
from ..process._classes import CLASSES, FREE, STATIONARY
from ..process._recording import (
    WHOLE_FRAME,
    ByInterval,
    by_interval,
    by_interval_argument,
    checked,
    exposure_argument,
)
from ..tracks._coordinates import CHOICES, POSITION
from ..tracks._units import rate_argument, rate_in, time_in

if TYPE_CHECKING:
    from ..likelihood._family import Family
    from ..tracks._tracks import Tracks
    from ._prior import Prior

_DIFFUSIONS = ("none", "shared", "per_state")
_PER_TRACK = ("sigma", "speed", "diffusion")
_PER_REPLICATE = ("speed", "rate", "detachment_rate")
_DIFFER_BY_DEFAULT = (
    "velocity",
    "rate",
    "transition",
    "start",
    "detachment_rate",
    "class_fraction",
    "forward_fraction",
)
_CAN_DIFFER = (*_DIFFER_BY_DEFAULT, "sigma", "diffusion")
ALL = "all"  # in `differ`: those, and the shapes of the noise and of the scatter too
PER_STATE, PER_RUN = _VELOCITIES = ("per_state", "per_run")
KNOWN, UNKNOWN = _POLARITIES = ("known", "unknown")
_FOR_STEPPING = PER_RUN, POSITION, PER_STATE  # its velocity, coordinates and diffusion


@dataclass(frozen=True)
class Settings:
    """Each is an argument of `fit` and `build_model`."""

    max_switches: int | None = declare(
        None,
        "Switches allowed in a frame: 1, 2, or None for any number. `fit` also takes 'auto', for the "
        "cheapest kernel whose bias is negligible.",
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
        "'none', 'shared' or 'per_state'. A state that only diffuses always has its own.",
        Flag("(default shared)", words(*_DIFFUSIONS)),
    )
    per_track: tuple[str, ...] = declare(
        (),
        "Any of 'sigma', 'speed' and 'diffusion', to let them vary between tracks.",
        Flag("let these vary between tracks", words(*_PER_TRACK), count="+"),
    )
    outliers: bool = declare(
        False,
        "Allow for mislinked points, after which a track stays displaced.",
        Flag("allow for mislinked points"),
        phrase="occasional mislinked points",
    )
    differ: tuple[str, ...] = declare(
        (),
        f"Which of {', '.join(_CAN_DIFFER)} differ between the tracks' conditions. By default all "
        "that the model has but the last two; [] pools the conditions, and 'all' lets them share nothing.",
        Flag(
            f"what differs between conditions (default {' '.join(_DIFFER_BY_DEFAULT)}), or all",
            parse=str,
            count="*",
            metavar="PARAMETER",
        ),
        is_open=True,
    )
    start: str = declare(
        STATIONARY,
        "The first state of a track: 'stationary', 'free' to infer its law, or a state's name.",
        Flag(
            f"the first state: {STATIONARY} (the default), {FREE}, or its name",
            parse=str,
            metavar="STATE",
        ),
    )
    detachment: bool = declare(
        False,
        "Give each state an off-rate, inferred from the ends of the tracks that are not censored. The "
        "posterior gains `detachment_rate`, `processivity` and `attachment_time`.",
        Flag("infer off-rates from where tracks end"),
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
        "Tracks with fewer points were discarded. By default 2, unless a track has one. Files with different "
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
        Flag("mix in tracks that never run", words(*CLASSES), count="+"),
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
    )
    per_replicate: tuple[str, ...] = declare(
        (),
        "Which of speed, rate and detachment_rate vary between the tracks' replicates. By default "
        "all; [] pools the replicates.",
        Flag("what varies between replicates (default all)", words(*_PER_REPLICATE), count="*"),
        phrase="differences between replicates",
        is_open=True,
    )
    tails: bool = declare(
        False,
        "Give the localisation error heavy tails, so that a bad point spoils one position.",
        Flag("give the localisation error heavy tails"),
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
        Flag("per_run gives each run its own velocity (default per_state)", words(*_VELOCITIES)),
    )
    coordinates: str = declare(
        POSITION,
        "What the model describes: 'position' for the line, or axes such as 'xy'. By default, all "
        "that the tracks have for a network such as 'cargo', and otherwise the line.",
        Flag("what the model describes (by default, the network decides)", words(*CHOICES)),
        is_open=True,
    )
    polarity: str = declare(
        KNOWN,
        "'unknown' lets any track on a line be its mirror image. The posterior gains "
        "`forward_fraction`, the share that are not.",
        Flag("unknown lets any track be its mirror image (default known)", words(*_POLARITIES)),
    )
    stepping: bool = declare(
        False,
        "A state with a velocity owes its diffusion to steps at random times, as a motor does. It needs "
        "velocity='per_run' on a line, and diffusion='per_state'.",
        Flag("runs scatter as steps at random times do"),
        phrase="in runs the skewed scatter of steps at random times",
    )
    two_stages: bool = declare(
        False,
        "Each run passes through two stages, so that its duration has a gamma law of shape 2 and is "
        "seldom very brief. `rate` is still 1 / its mean duration.",
        Flag("runs are seldom very brief: their durations have a gamma law of shape 2"),
        phrase="runs of two stages, whose durations have a gamma law of shape 2",
    )
    wander: bool = declare(
        False,
        "A run's velocity drifts while it lasts, as on a bending filament. The posterior gains "
        "`wander_rate`. It needs velocity='per_run'.",
        Flag("a run's velocity drifts while it lasts"),
        phrase="a velocity that wanders within each run",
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


def _chosen(what: str, given: Sequence[str] | None, allowed: Sequence[str]) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else list(given or ())
    for name in names:
        check_name(what, name, allowed)
    return tuple(name for name in allowed if name in names)


def settings_from(tracks: "Tracks", arguments: Mapping[str, Any]) -> Settings:
    """The settings among some arguments of `fit`. A kernel yet to be chosen is the exact one."""
    given = among(Settings, arguments)
    if given.get("max_switches") == AUTO:
        given["max_switches"] = None
    return make_settings(tracks, arguments.get("network"), **given)


def _lacking(settings: Settings) -> dict[str, str]:
    """The quantities that this model does not have, each with the option that would add it."""
    wanted = {
        "diffusion": settings.diffusion == "none" and "diffusion='shared' or 'per_state'",
        "start": settings.start != FREE and f"start={FREE!r}",
        "detachment_rate": not settings.detachment and "detachment=True",
        "class_fraction": not settings.classes and "classes",
        "forward_fraction": settings.polarity == KNOWN and f"polarity={UNKNOWN!r}",
    }
    return {name: remedy for name, remedy in wanted.items() if remedy}


def _varying(
    option: str, given: Sequence[str] | None, default: Sequence[str], allowed: Sequence[str],
    settings: Settings,
) -> tuple[str, ...]:  # fmt: skip
    lacking = _lacking(settings)
    if given is None:
        return tuple(name for name in default if name not in lacking)
    chosen = _chosen(f"{option} parameter", given, allowed)
    for name in chosen:
        if name in lacking:
            raise ValueError(
                f"{name} cannot differ, since the model has none to infer; take it out of {option}, "
                f"or use {lacking[name]}."
            )
    return chosen


def _bleaching(given: object, unit: str) -> "float | Prior | None":
    from ._prior import FIXED, Prior

    if given is None:
        return None
    rate = rate_in(unit, "bleaching", given)
    try:
        prior = Prior.parse(rate)
    except ValueError as error:
        raise ValueError(f"bleaching must be a rate or a prior for one: {error}") from None
    if prior.family == FIXED:
        return not_negative("bleaching", prior.arguments["value"])
    if prior.shape:
        raise ValueError(f"bleaching has shape {prior.shape}; give one rate, or a prior for one.")
    return prior


def _with_recording(settings: Settings, tracks: "Tracks") -> Settings:
    """With the options checked that say how the tracks were recorded."""
    from ..process._steps import SHORTEST, check_tracks
    from ..tracks._movie import ENOUGH_STEPS, distinct_intervals
    from ..tracks._tracks import arrays_of

    arrays, unit = arrays_of(tracks), tracks.time_unit
    bleaching, shortest = _bleaching(settings.bleaching, unit), settings.shortest
    frames = arrays.frames[arrays.offsets[1:] - arrays.offsets[:-1] >= ENOUGH_STEPS]
    if not settings.detachment:
        remedy = "detachment=True (--detachment)"
        check_needs_detachment(remedy, bleaching=bleaching, shortest=shortest)
    elif shortest is None:
        shortest = min(SHORTEST, int((arrays.starts[1:] - arrays.starts[:-1]).min()))
    else:
        shortest = checked("shortest", shortest, frames, unit, partial(whole, "shortest"))

    def one_exposure(given: object) -> float:
        return not_negative("exposure", time_in(unit, "exposure", 0 if given is None else given))

    if isinstance(settings.exposure, str) and settings.exposure == WHOLE_FRAME:
        exposure = by_interval({x: float(x) for x in distinct_intervals(arrays.frames)})
    else:
        exposure = checked("exposure", settings.exposure, frames, unit, one_exposure)
    if isinstance(exposure, tuple) and settings.velocity == PER_STATE:
        raise ValueError(
            "The exposure differs between frame intervals, and the paper's kernels take only one; "
            f"use {option('velocity', PER_RUN)}, or fit each file alone."
        )
    check_tracks(tracks, exposure, shortest or 1)
    return replace(settings, bleaching=bleaching, shortest=shortest, exposure=exposure)


def _with_geometry(
    settings: Settings, tracks: "Tracks", network: Network | None, coordinates: str | None
) -> Settings:
    """With the coordinates that the model describes, and the family that can describe them."""
    from ..tracks._tracks import arrays_of, increments_on

    check_name("kind of velocity", settings.velocity, _VELOCITIES)
    check_name("polarity", settings.polarity, _POLARITIES)
    takes_all = network is not None and takes_all_coordinates(network)
    if coordinates is None:
        coordinates = (arrays_of(tracks).coordinates.axes if takes_all else "") or POSITION
    check_name("choice of coordinates", coordinates, CHOICES)
    increments_on(tracks, coordinates)
    if coordinates != POSITION and network is not None and topology_of(network).directions.any():
        raise ValueError(
            f"{network} has a state with a direction, which only a line has; use "
            f"{option('coordinates', POSITION)}, or a network such as 'cargo'."
        )
    velocity = PER_RUN if takes_all or coordinates != POSITION else settings.velocity
    if settings.wander and velocity != PER_RUN:
        raise ValueError(
            f"Only a run with its own velocity can wander; use {option('velocity', PER_RUN)}, or leave "
            "out wander."
        )
    if settings.stepping and (velocity, coordinates, settings.diffusion) != _FOR_STEPPING:
        raise ValueError(
            f"stepping needs {option('velocity', PER_RUN)} and {option('diffusion', PER_STATE)}, "
            "on a line; add those, or leave it out."
        )
    return replace(settings, velocity=velocity, coordinates=coordinates)


def make_settings(tracks: "Tracks", network: Network | str | None = None, **given: Any) -> Settings:
    """Settings that are checked, against each other, the tracks and any network."""
    known = None if network is None else as_network(network)
    settings = _with_geometry(Settings(**given), tracks, known, given.get("coordinates"))
    family_of(settings)
    check_name("kind of diffusion", settings.diffusion, _DIFFUSIONS)
    if settings.detachment not in (True, False):
        raise ValueError(
            f"detachment is {settings.detachment!r}; give True or False. Known off-rates go in "
            "priors={'detachment_rate': ...}."
        )
    switches: dict[str, Any] = {x: bool(getattr(settings, x)) for x in switches_of(Settings)}
    settings = replace(
        settings,
        per_track=_varying("per_track", settings.per_track, (), _PER_TRACK, settings),
        classes=_chosen("class", settings.classes, CLASSES),
        **switches,
    )
    conditions, replicates = len(conditions_of(tracks)) > 1, len(replicates_of(tracks)) > 1
    differ, per_replicate = given.get("differ"), given.get("per_replicate")
    if differ is None and not conditions:
        differ = ()
    if per_replicate is None and not replicates:
        per_replicate = ()
    if differ is not None and ALL in ([differ] if isinstance(differ, str) else differ):
        differ = (*(name for name in _CAN_DIFFER if name not in _lacking(settings)), ALL)
    settings = replace(
        _with_recording(settings, tracks),
        differ=_varying("differ", differ, _DIFFER_BY_DEFAULT, (*_CAN_DIFFER, ALL), settings),
        per_replicate=_varying(
            "per_replicate", per_replicate, _PER_REPLICATE, _PER_REPLICATE, settings
        ),
    )
    if settings.differ and not conditions:
        raise ValueError(
            "differ needs two or more conditions; read them from a column or the files."
        )
    if settings.per_replicate and not replicates:
        raise ValueError(
            "per_replicate needs two or more replicates; read them from a column or the files."
        )
    if settings.per_track and len(tracks) < 2:
        raise ValueError("per_track needs two or more tracks; leave it out for a single track.")
    return settings
