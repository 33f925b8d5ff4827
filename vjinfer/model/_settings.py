"""The choices that shape a model, other than its network and priors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from ..likelihood._evaluate import options
from ..network._names import check_name
from ..tracks._tracks import Tracks

DEFAULT_DIFFUSION = "shared"
CAN_DIFFER = ("velocity", "rate", "transition", "sigma", "diffusion")


@dataclass(frozen=True)
class Settings:
    max_switches: int | None
    noise: str
    diffusion: str
    per_track: tuple[str, ...]
    outliers: bool
    differ: tuple[str, ...]


def conditions_of(tracks: Tracks) -> list[str]:
    return list(dict.fromkeys(tracks.conditions or ()))


def _chosen(what: str, given: Sequence[str] | None, allowed: Sequence[str]) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else list(given or ())
    for name in names:
        check_name(f"{what} parameter", name, allowed)
    return tuple(name for name in allowed if name in names)


def settings_from(tracks: Tracks, options: Mapping[str, Any]) -> Settings:
    """The settings among some arguments of `fit`. The kernel does not affect priors, so is left out."""
    shaping = {field.name for field in fields(Settings)} - {"max_switches"}
    return make_settings(tracks, **{k: v for k, v in options.items() if k in shaping})


def make_settings(
    tracks: Tracks,
    max_switches: int | None = None,
    noise: str = "correlated",
    diffusion: str = DEFAULT_DIFFUSION,
    per_track: Sequence[str] = (),
    outliers: bool = False,
    differ: Sequence[str] | None = None,
) -> Settings:
    options(max_switches, noise)
    check_name("kind of diffusion", diffusion, ("none", "shared", "per_state"))
    several = len(conditions_of(tracks)) > 1
    differ = _chosen("differ", CAN_DIFFER[:3] if differ is None and several else differ, CAN_DIFFER)
    per_track = _chosen("per_track", per_track, ("sigma", "speed"))
    if differ and not several:
        raise ValueError(
            "differ needs two or more conditions; read them from a column or the files."
        )
    if "diffusion" in differ and diffusion == "none":
        raise ValueError("diffusion cannot differ when it is 'none'; use 'shared' or 'per_state'.")
    if per_track and len(tracks) < 2:
        raise ValueError("per_track needs two or more tracks; leave it out for a single track.")
    return Settings(max_switches, noise, diffusion, per_track, bool(outliers), differ)
