"""From the arguments of `fit` to settings that suit each other, the tracks and the network."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from .._arguments import check_name, check_needs_detachment, not_negative, option, whole
from .._options import AUTO, among, switches_of
from ..network._network import Network, as_network, takes_all_coordinates, topology_of
from ..process._classes import CLASSES, FREE
from ..process._recording import WHOLE_FRAME, by_interval, checked
from ..process._steps import SHORTEST, check_tracks
from ..tracks._coordinates import CHOICES, POSITION
from ..tracks._movie import ENOUGH_STEPS, distinct_intervals
from ..tracks._tracks import Tracks, arrays_of, increments_on
from ..tracks._units import rate_in, time_in
from ._prior import FIXED, Prior
from ._settings import (
    ALL,
    CAN_DIFFER,
    DIFFUSIONS,
    KNOWN,
    PER_REPLICATE,
    PER_RUN,
    PER_STATE,
    PER_TRACK,
    POLARITIES,
    UNKNOWN,
    VELOCITIES,
    Settings,
    conditions_of,
    family_of,
    replicates_of,
)

_FOR_STEPPING = PER_RUN, POSITION, PER_STATE  # its velocity, coordinates and diffusion


def _chosen(what: str, given: Sequence[str] | None, allowed: Sequence[str]) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else list(given or ())
    for name in names:
        check_name(what, name, allowed)
    return tuple(name for name in allowed if name in names)


def settings_from(tracks: Tracks, arguments: Mapping[str, Any]) -> Settings:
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
    option: str, given: Sequence[str] | None, allowed: Sequence[str], settings: Settings
) -> tuple[str, ...]:
    """None stands for all that the model has."""
    lacking = _lacking(settings)
    if given is None:
        return tuple(name for name in allowed if name not in lacking)
    chosen = _chosen(f"{option} parameter", given, allowed)
    for name in chosen:
        if name in lacking:
            raise ValueError(
                f"{name} cannot differ, since the model has none to infer; take it out of {option}, "
                f"or use {lacking[name]}."
            )
    return chosen


def _bleaching(given: object, unit: str) -> float | Prior | None:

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


def _with_recording(settings: Settings, tracks: Tracks) -> Settings:
    """With the options checked that say how the tracks were recorded."""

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
    settings: Settings, tracks: Tracks, network: Network | None, coordinates: str | None
) -> Settings:
    """With the coordinates that the model describes, and the family that can describe them."""

    check_name("kind of velocity", settings.velocity, VELOCITIES)
    check_name("polarity", settings.polarity, POLARITIES)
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


def make_settings(tracks: Tracks, network: Network | str | None = None, **given: Any) -> Settings:
    """Settings that are checked, against each other, the tracks and any network."""
    known = None if network is None else as_network(network)
    settings = _with_geometry(Settings(**given), tracks, known, given.get("coordinates"))
    family_of(settings)
    check_name("kind of diffusion", settings.diffusion, DIFFUSIONS)
    if settings.detachment not in (True, False):
        raise ValueError(
            f"detachment is {settings.detachment!r}; give True or False. Known off-rates go in "
            "priors={'detachment_rate': ...}."
        )
    switches: dict[str, Any] = {x: bool(getattr(settings, x)) for x in switches_of(Settings)}
    settings = replace(
        settings,
        per_track=_varying("per_track", settings.per_track or (), PER_TRACK, settings),
        classes=_chosen("class", settings.classes, CLASSES),
        **switches,
    )
    conditions, replicates = len(conditions_of(tracks)) > 1, len(replicates_of(tracks)) > 1
    differ, per_replicate = given.get("differ"), given.get("per_replicate")
    if differ is None:
        differ = (ALL,) if conditions else ()
    if per_replicate is None and not replicates:
        per_replicate = ()
    if ALL in ([differ] if isinstance(differ, str) else differ):
        differ = (*(name for name in CAN_DIFFER if name not in _lacking(settings)), ALL)
    settings = replace(
        _with_recording(settings, tracks),
        differ=_varying("differ", differ, (*CAN_DIFFER, ALL), settings),
        per_replicate=_varying("per_replicate", per_replicate, PER_REPLICATE, settings),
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
