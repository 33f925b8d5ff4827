"""The saved format: one NetCDF file of ArviZ groups, with JSON in an attribute and no pickle.

docs/saved-format.md describes it. A change needs a new version, a migration in `_contents`, and a
fixture in the tests.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._options import saved_defaults
from ..checks._findings import Finding, as_plain, from_plain
from ..model._build import FORM, OBSERVED, STEP_DIMS
from ..model._prior import Prior
from ..model._priors import Priors
from ..model._settings import Settings
from ..network._network import Network, arguments_of
from ..sampling._options import Sampling
from ..tracks._coordinates import AXES, NO_COORDINATES, Coordinates
from ..tracks._tracks import (
    Tracks,
    arrays_of,
    cautions_of,
    censoring_is_stated,
    increments_on,
    line_is_given,
    sources_of,
)
from ._files import PathLike, atomic

FORMAT_VERSION = 7
_BLOCK, _OVERHEAD = 2**16, 2**13  # bytes; the latter is more than HDF5 adds to a variable


def tuples_for_lists(record: Mapping[str, Any]) -> dict[str, Any]:
    """Undo what JSON does to tuples."""

    def undone(value: object) -> object:
        return tuple(map(undone, value)) if isinstance(value, list) else value

    return {name: undone(value) for name, value in record.items()}


def data_groups(tracks: Tracks, settings: Mapping[str, Any]) -> dict[str, xr.Dataset]:
    arrays = arrays_of(tracks)
    points = {"time": ("point", arrays.times), "position": ("point", arrays.positions)}
    if len(arrays.errors):
        points["error"] = ("point", arrays.errors)
    if len(arrays.across):
        points["across"] = ("point", arrays.across)
    if len(arrays.file_intervals):
        points["frame_interval"] = ("track", arrays.file_intervals)
    points |= {axis: ("point", values) for axis, values in arrays.coordinates.columns().items()}
    increments = increments_on(tracks, settings["coordinates"])
    return {
        "observed_data": xr.Dataset({OBSERVED: (STEP_DIMS[: increments.ndim], increments)}),
        "constant_data": xr.Dataset(
            {**points, "n_points": ("track", np.diff(arrays.starts))}, {"track": list(tracks.names)}
        ),
    }


def _try_for_room(draft: Path, tree: xr.DataTree) -> None:
    """HDF5 crashes the interpreter if the disk fills under it, so a plain write meets that first."""
    variables = [variable for node in tree.subtree for variable in node.variables.values()]
    size = len(tree.attrs["vjinfer"]) + sum(_sized(variable) for variable in variables)
    with draft.open("wb") as file:
        for _ in range(0, size, _BLOCK):
            file.write(bytes(_BLOCK))


def _sized(variable: xr.Variable) -> int:
    """More bytes than it takes in a file, where each text has a header of its own."""
    return _OVERHEAD + variable.nbytes + (64 * variable.size if variable.dtype.kind in "OU" else 0)


def write(
    path: PathLike, overwrite: bool, groups: Mapping[str, xr.Dataset], tracks: Tracks, network: Network,
    priors: Priors, settings: Mapping[str, Any], warnings: list[str], findings: list[Finding],
) -> None:  # fmt: skip
    fields = (
        "names",
        "dt",
        "length_unit",
        "time_unit",
        "conditions",
        "notes",
        "replicates",
        "censored",
    )
    record = {
        "tracks": {name: getattr(tracks, name) for name in fields},
        "censoring_is_stated": censoring_is_stated(tracks),
        "line_is_given": line_is_given(tracks),
        "cautions": cautions_of(tracks),
        "sources": sources_of(tracks),
        "network": arguments_of(network),
        "priors": {key: prior.plain() for key, prior in priors.items()},
        "settings": settings,
        "warnings": warnings,
        "findings": as_plain(findings),
    }
    tree = xr.DataTree.from_dict({**groups, **data_groups(tracks, settings)})
    tree.attrs = {"vjinfer_format": FORMAT_VERSION, "vjinfer": json.dumps(record)}
    with atomic(path, overwrite) as draft:
        _try_for_room(draft, tree)
        tree.to_netcdf(draft, engine="h5netcdf")


class Contents(NamedTuple):
    """The arguments of `Fit`."""

    groups: dict[str, xr.Dataset]
    tracks: Tracks
    network: Network
    priors: Priors
    settings: dict[str, Any]
    warnings: list[str]
    findings: list[Finding]


def _coordinates(points: xr.Dataset) -> Coordinates:
    """None before version 5."""
    axes = "".join(axis for axis in AXES if axis in points)
    return Coordinates(axes, np.column_stack([points[x] for x in axes])) if axes else NO_COORDINATES


def _contents(tree: xr.DataTree, version: int) -> Contents:
    record = json.loads(tree.attrs["vjinfer"])
    groups = {str(name): node.to_dataset().drop_encoding() for name, node in tree.children.items()}
    posterior = groups["posterior"] = groups["posterior"].transpose("chain", "draw", ...)
    if version == 1:  # it lacks the model's free variables, so it matches no form of model
        groups["posterior"] = posterior.assign({FORM: 0.0 * posterior["chain"] * posterior["draw"]})
    points, network = groups["constant_data"], Network(**record["network"])
    tracks = Tracks(
        points["time"].to_numpy(),
        points["position"].to_numpy(),
        points["error"].to_numpy() if "error" in points else np.empty(0),
        np.cumsum([0, *points["n_points"].to_numpy()]),
        **tuples_for_lists(record["tracks"]),  # before version 3, without replicates or censoring
        _censoring_is_stated=record.get("censoring_is_stated", True),
        _across=points["across"].to_numpy() if "across" in points else np.empty(0),
        _coordinates=_coordinates(points),
        _line_is_given=record.get("line_is_given", False),
        _cautions=tuple(record.get("cautions", ())),
        _sources=tuple(record.get("sources", ())),
        _file_intervals=np.asarray(points.get("frame_interval", ()), float),
    )
    priors = Priors({key: Prior.parse(plain) for key, plain in record["priors"].items()}, network)
    settings = record["settings"]
    for name, default in (saved_defaults(Settings) | saved_defaults(Sampling)).items():
        settings.setdefault(name, default)  # an option that is newer than the file
    findings = from_plain(record.get("findings", []))
    return Contents(groups, tracks, network, priors, settings, record["warnings"], findings)


def read(path: PathLike) -> Contents:
    if not Path(path).is_file():
        raise FileNotFoundError(
            f"{path} is not a file; give the path of a saved fit, such as fit.nc."
        )
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_times=False) as file:
            tree = file.load()
        version = int(tree.attrs["vjinfer_format"])
        if version <= FORMAT_VERSION:
            return _contents(tree, version)
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"{path} is damaged or is not a vjinfer fit ({error}); give a file from Fit.save."
        ) from None
    raise ValueError(
        f"{path} has format {version}, and this vjinfer reads up to {FORMAT_VERSION}; upgrade vjinfer."
    )
