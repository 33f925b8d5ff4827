"""The format of a saved analysis: one NetCDF file, with its fits and tracks as groups and all else as JSON.

docs/reference/saved-formats.md describes it. A change needs a new version, a migration in `_analysis_from`, and a
fixture in the tests.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...model._prior import Prior
from ...network._network import Network, arguments_of
from ...posterior._trips import Limits
from ...tracks._drift import Drift
from ...tracks._levels import Levels
from .. import _storage
from .._files import PathLike
from .._result import Fit
from .._storage import RECORD, tuples_for_lists
from ..search._prepared import Seen
from ._numbers import Numbers, Reason
from ._result import Analysis, Details
from ._verdict import Verdict

FORMAT_VERSION = 1
FILE = "analysis.nc"
_VERSION = "vjinfer_analysis_format"
_FITS = ("fit", "fit_without_runs")
_OF_NUMBERS = ("summary", "trips", "curves", "replicates")  # its tables


def _plain(thing: object) -> object:
    """What JSON lacks a form for."""
    if isinstance(thing, pd.DataFrame):
        table = thing.reset_index(drop=thing.index.name is None)
        return {
            "index": thing.index.name,
            "columns": {name: column.tolist() for name, column in table.items()},
            "types": {name: str(kind) for name, kind in table.dtypes.items() if kind != "str"},
            "attrs": thing.attrs,
        }
    if isinstance(thing, np.ndarray | np.generic):
        return thing.tolist()
    if isinstance(thing, Network):
        return arguments_of(thing)
    if isinstance(thing, Mapping):
        return dict(thing)
    return None if thing is pd.NA else Prior.parse(thing).plain()


def _table_from(plain: Mapping[str, Any]) -> pd.DataFrame:
    table = pd.DataFrame(plain["columns"] or None).astype(plain["types"])
    table = table.set_index(plain["index"]) if plain["index"] else table
    table.attrs = plain["attrs"]
    return table


def write(analysis: Analysis, path: PathLike) -> None:
    details = analysis._details
    shown = ("persistence", "candidates", "comparison", "notes", "methods", "options")
    record = {name: getattr(analysis, name) for name in shown} | {
        "assay": details.assay,
        "verdict": details.verdict._asdict(),
        "numbers": details.numbers._asdict(),
        "drifts": {name: drift._asdict() for name, drift in details.drifts.items()},
        "fields": {name: seen._asdict() for name, seen in details.fields.items()},
        "trends": details.trends,
    }
    nodes = {name: fit._as_a_tree() for name in _FITS if (fit := getattr(analysis, name))}
    each = {"at_full_rate": details.at_full_rate} | ({} if nodes else {"tracks": analysis.tracks})
    for name, tracks in each.items():
        nodes[name] = xr.DataTree(_storage.points_group(tracks))
        nodes[name].attrs = {RECORD: json.dumps(_storage.tracks_record(tracks))}
    tree = xr.DataTree(children=nodes)
    tree.attrs = {_VERSION: FORMAT_VERSION, RECORD: json.dumps(record, default=_plain)}
    _storage.write(path, True, tree)


def _numbers_from(plain: Mapping[str, Any]) -> Numbers:
    return Numbers(
        **{name: _table_from(plain[name]) for name in _OF_NUMBERS},
        reasons=[[Reason(*x) for x in of_row] for of_row in plain["reasons"]],
        limits=plain["limits"] and Limits(*plain["limits"]),
        levels=plain["levels"] and Levels(*plain["levels"]),
        is_paired=plain["is_paired"],
    )


def _seen_from(plain: dict[str, Any]) -> Seen:
    paths, lines = ([np.array(x) for x in plain[name]] for name in ("paths", "lines"))
    return Seen(plain["axes"], paths, plain["arrivals"], lines, plain["ends"])


def _analysis_from(tree: xr.DataTree) -> Analysis:
    _storage.version_of(tree, _VERSION, FORMAT_VERSION)
    record, nodes = json.loads(tree.attrs[RECORD]), dict(tree.children)
    fits = {name: Fit(*_storage.contents_of(nodes.pop(name))) for name in _FITS if name in nodes}
    tracks = {
        name: _storage.tracks_from(node.to_dataset(), json.loads(node.attrs[RECORD]))
        for name, node in nodes.items()
    }
    details = Details(
        record["assay"],
        Verdict(**record["verdict"]),
        _numbers_from(record["numbers"]),
        tracks["at_full_rate"],
        {
            k: Drift(np.array(x["times"]), np.array(x["shifts"]))
            for k, x in record["drifts"].items()
        },
        {name: _seen_from(plain) for name, plain in record["fields"].items()},
        tuple((quantity, curve) for quantity, curve in record["trends"]),
    )
    options = tuples_for_lists(record["options"])
    if isinstance(options.get("network"), dict):
        options["network"] = Network(**options["network"])
    return Analysis(
        verdict=str(details.verdict),
        fit=fits.get("fit"),
        persistence=_table_from(record["persistence"]),
        candidates=_table_from(record["candidates"]),
        tracks=fits["fit"].tracks if fits else tracks["tracks"],
        notes=tuple(record["notes"]),
        comparison=record["comparison"] and _table_from(record["comparison"]),
        methods=record["methods"],
        options=options,
        fit_without_runs=fits.get("fit_without_runs"),
        _details=details,
    )


def load(path: PathLike) -> Fit | Analysis:
    """Open a saved `Fit` from its file, or a saved `Analysis` from its folder, whichever release wrote it."""
    path = Path(path)
    if path.is_dir() and not (path / FILE).is_file():
        instead = f"; for its fit alone, give {path / 'fit.nc'}" * (path / "fit.nc").is_file()
        raise FileNotFoundError(f"{path} holds no saved analysis, which would be {FILE}{instead}.")
    with _storage.opened(path / FILE if path.is_dir() else path) as tree:
        if _VERSION in tree.attrs:
            return _analysis_from(tree)
        return Fit(*_storage.contents_of(tree))
