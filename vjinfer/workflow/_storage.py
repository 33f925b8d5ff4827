"""The saved format: one NetCDF file of ArviZ groups, with JSON in an attribute and no pickle.

docs/reference/saved-formats.md describes it. A change needs a new version, a migration in `contents_of`, and a
fixture in the tests.
"""

import io
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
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
    line_notes_of,
    origins_of,
    sources_of,
)
from ._files import PathLike, atomic

FORMAT_VERSION = 7
RECORD, _VERSION = "vjinfer", "vjinfer_format"  # attributes
_ORIGIN = "origin_"  # before the names of what the tracks' files said
_OF_TRACKS = (
    "names",
    "dt",
    "length_unit",
    "time_unit",
    "conditions",
    "notes",
    "replicates",
    "censored",
)
_OLD_FOLDER = re.compile(r"^(Read \d+ files) from .*?(?=, and passed over \d+ other|\.$)")


def tuples_for_lists(record: Mapping[str, Any]) -> dict[str, Any]:
    """Undo what JSON does to tuples."""

    def undone(value: object) -> object:
        return tuple(map(undone, value)) if isinstance(value, list) else value

    return {name: undone(value) for name, value in record.items()}


def points_group(tracks: Tracks) -> xr.Dataset:
    arrays, origins = arrays_of(tracks), origins_of(tracks, with_defaults=False)
    by_point = {"time": arrays.times, "position": arrays.positions}
    by_point |= {"error": arrays.errors, "across": arrays.across, **arrays.coordinates.columns()}
    by_track = {"n_points": np.diff(arrays.starts), "frame_interval": arrays.file_intervals}
    variables: dict[str, tuple[str, np.ndarray]] = {}
    for axis, columns, of_origin in (
        ("point", by_point, origins.points),
        ("track", by_track, origins.tracks),
    ):
        variables |= {name: (axis, x) for name, x in columns.items() if len(x)}
        variables |= {_ORIGIN + name: (axis, x) for name, x in of_origin.items()}
    return xr.Dataset(variables, {"track": list(tracks.names)})


def data_groups(tracks: Tracks, settings: Mapping[str, Any]) -> dict[str, xr.Dataset]:
    increments = increments_on(tracks, settings["coordinates"])
    return {
        "observed_data": xr.Dataset({OBSERVED: (STEP_DIMS[: increments.ndim], increments)}),
        "constant_data": points_group(tracks),
    }


def tracks_record(tracks: Tracks) -> dict[str, Any]:
    """All of them that `points_group` lacks."""
    return {
        "tracks": {name: getattr(tracks, name) for name in _OF_TRACKS},
        "censoring_is_stated": censoring_is_stated(tracks),
        "line_is_given": line_is_given(tracks),
        "line_notes": line_notes_of(tracks),
        "cautions": cautions_of(tracks),
        "sources": sources_of(tracks),
    }


def write(path: PathLike, overwrite: bool, tree: xr.DataTree) -> None:
    """HDF5 never meets the disk. It crashes the interpreter if that fills, and needs locks that some drives lack."""
    with atomic(path, overwrite) as draft:
        tree.to_netcdf(content := io.BytesIO(), engine="h5netcdf")
        draft.write_bytes(content.getvalue())


class Contents(NamedTuple):
    """The arguments of `Fit`."""

    groups: dict[str, xr.Dataset]
    tracks: Tracks
    network: Network
    priors: Priors
    settings: dict[str, Any]
    warnings: list[str]
    findings: list[Finding]


def tree_of(fit: Contents) -> xr.DataTree:
    record = tracks_record(fit.tracks) | {
        "network": arguments_of(fit.network),
        "priors": {key: prior.plain() for key, prior in fit.priors.items()},
        "settings": fit.settings,
        "warnings": fit.warnings,
        "findings": as_plain(fit.findings),
    }
    tree = xr.DataTree.from_dict({**fit.groups, **data_groups(fit.tracks, fit.settings)})
    tree.attrs = {_VERSION: FORMAT_VERSION, RECORD: json.dumps(record)}
    return tree


def _coordinates(points: xr.Dataset) -> Coordinates:
    """None before version 5."""
    axes = "".join(axis for axis in AXES if axis in points)
    return Coordinates(axes, np.column_stack([points[x] for x in axes])) if axes else NO_COORDINATES


def _origins(points: xr.Dataset, axis: str) -> dict[str, np.ndarray]:
    """None before version 7."""
    return {
        str(name).removeprefix(_ORIGIN): np.array(column.to_numpy().tolist())
        for name, column in points.items()
        if str(name).startswith(_ORIGIN) and column.dims == (axis,)
    }


def tracks_from(points: xr.Dataset, record: Mapping[str, Any]) -> Tracks:
    return Tracks(
        points["time"].to_numpy(),
        points["position"].to_numpy(),
        np.asarray(points.get("error", ()), float),
        np.cumsum([0, *points["n_points"].to_numpy()]),
        **tuples_for_lists(record["tracks"]),  # before version 3, without replicates or censoring
        _censoring_is_stated=record.get("censoring_is_stated", True),
        _across=np.asarray(points.get("across", ()), float),
        _coordinates=_coordinates(points),
        _line_is_given=record.get("line_is_given", False),
        _line_notes=tuple(record.get("line_notes", ())),
        _cautions=tuple(record.get("cautions", ())),
        _sources=tuple(record.get("sources", ())),
        _file_intervals=np.asarray(points.get("frame_interval", ()), float),
        _track_origins=_origins(points, "track"),
        _point_origins=_origins(points, "point"),
    )


class NewerFormatError(ValueError):
    pass


def version_of(tree: xr.DataTree, attribute: str, latest: int) -> int:
    if (version := int(tree.attrs[attribute])) > latest:
        raise NewerFormatError(f"has format {version}, and this vjinfer reads up to {latest}")
    return version


def contents_of(tree: xr.DataTree) -> Contents:
    version, record = version_of(tree, _VERSION, FORMAT_VERSION), json.loads(tree.attrs[RECORD])
    groups = {str(name): node.to_dataset().drop_encoding() for name, node in tree.children.items()}
    posterior = groups["posterior"] = groups["posterior"].transpose("chain", "draw", ...)
    if version == 1:  # it lacks the model's free variables, so it matches no form of model
        groups["posterior"] = posterior.assign({FORM: 0.0 * posterior["chain"] * posterior["draw"]})
    if version < 7:  # a note gave the path of the user's folder, which no new result may repeat
        notes = record["tracks"]["notes"]
        notes[:] = [_OLD_FOLDER.sub(r"\1 from a folder", note) for note in notes]
    tracks, network = tracks_from(groups["constant_data"], record), Network(**record["network"])
    priors = Priors({key: Prior.parse(plain) for key, plain in record["priors"].items()}, network)
    settings = record["settings"]
    for name, default in (saved_defaults(Settings) | saved_defaults(Sampling)).items():
        settings.setdefault(name, default)  # an option that is newer than the file
    findings = from_plain(record.get("findings", []))
    return Contents(groups, tracks, network, priors, settings, record["warnings"], findings)


@contextmanager
def opened(path: PathLike) -> Iterator[xr.DataTree]:
    """The whole file, in memory. Whatever the block then fails to find in it is an error that names it."""
    if not Path(path).is_file():
        raise FileNotFoundError(
            f"{path} is not a file; give a saved fit, such as fit.nc, or the folder of a saved analysis."
        )
    content = io.BytesIO(
        Path(path).read_bytes()
    )  # HDF5 would refuse a file that another program holds open
    try:
        with xr.open_datatree(content, engine="h5netcdf", decode_times=False) as file:
            tree = file.load()
        yield tree
    except NewerFormatError as error:
        raise ValueError(f"{path} {error}; upgrade vjinfer.") from None
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"{path} is damaged or is not a vjinfer fit or analysis ({error}); give one that was saved whole."
        ) from None
