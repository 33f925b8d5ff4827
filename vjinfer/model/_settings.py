"""The choices that shape a model, other than its network and priors. Imports nothing heavy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from .._arguments import check_name
from .._options import AUTO, Flag, among, declare, words

if TYPE_CHECKING:
    from ..tracks._tracks import Tracks

_DIFFUSIONS = ("none", "shared", "per_state")
_PER_TRACK = ("sigma", "speed")
_DIFFER_BY_DEFAULT = ("velocity", "rate", "transition")
_CAN_DIFFER = (*_DIFFER_BY_DEFAULT, "sigma", "diffusion")


@dataclass(frozen=True)
class Settings:
    """Each is an argument of `fit` and `build_model`, and is described at `fit`."""

    max_switches: int | None = declare(
        None,
        Flag(
            "switches allowed in a frame (default auto)",
            {"1": 1, "2": 2, "any": None, "auto": AUTO},
        ),
    )
    noise: str = declare(
        "correlated", Flag("(default correlated)", words("correlated", "independent"))
    )
    diffusion: str = declare("shared", Flag("(default shared)", words(*_DIFFUSIONS)))
    per_track: tuple[str, ...] = declare(
        (), Flag("let these vary between tracks", words(*_PER_TRACK), count="+")
    )
    outliers: bool = declare(False, Flag("allow for mislinked points"))
    differ: tuple[str, ...] = declare(
        (),
        Flag(
            f"what differs between conditions (default {' '.join(_DIFFER_BY_DEFAULT)})",
            parse=str,
            count="*",
            metavar="PARAMETER",
        ),
    )


def conditions_of(tracks: "Tracks") -> list[str]:
    return list(dict.fromkeys(tracks.conditions or ()))


def _chosen(what: str, given: Sequence[str] | None, allowed: Sequence[str]) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else list(given or ())
    for name in names:
        check_name(f"{what} parameter", name, allowed)
    return tuple(name for name in allowed if name in names)


def settings_from(tracks: "Tracks", arguments: Mapping[str, Any]) -> Settings:
    """The settings among some arguments of `fit`. A kernel yet to be chosen is the exact one."""
    given = among(Settings, arguments)
    if given.get("max_switches") == AUTO:
        given["max_switches"] = None
    return make_settings(tracks, **given)


def make_settings(tracks: "Tracks", **given: Any) -> Settings:
    """Settings that are checked, against each other and against the tracks."""
    from ..likelihood._evaluate import options

    several = len(conditions_of(tracks)) > 1
    if given.get("differ") is None and several:
        given["differ"] = _DIFFER_BY_DEFAULT
    settings = Settings(**given)
    options(settings.max_switches, settings.noise)
    check_name("kind of diffusion", settings.diffusion, _DIFFUSIONS)
    settings = replace(
        settings,
        differ=_chosen("differ", settings.differ, _CAN_DIFFER),
        per_track=_chosen("per_track", settings.per_track, _PER_TRACK),
        outliers=bool(settings.outliers),
    )
    if settings.differ and not several:
        raise ValueError(
            "differ needs two or more conditions; read them from a column or the files."
        )
    if "diffusion" in settings.differ and settings.diffusion == "none":
        raise ValueError("diffusion cannot differ when it is 'none'; use 'shared' or 'per_state'.")
    if settings.per_track and len(tracks) < 2:
        raise ValueError("per_track needs two or more tracks; leave it out for a single track.")
    return settings
