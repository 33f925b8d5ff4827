"""Fits that are saved as they finish, so that an interrupted comparison can go on."""

import inspect
import json
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from .._options import AUTO, record_of
from ..model._priors import resolve
from ..model._settings import settings_from, settings_record
from ..sampling._options import as_asked, sampling_from
from ._fit import fit
from ._many import run_all
from ._result import Fit, load


def _difference(saved: Fit, job: Mapping[str, Any]) -> str | None:
    """What `fit(**job)` would do otherwise than `saved` did, if anything."""
    bound = inspect.signature(fit).bind(**job)
    bound.apply_defaults()
    asked, tracks = dict(bound.arguments), job["tracks"]
    if (asked["max_switches"] == AUTO) != (saved.settings["one_switch_bias"] is not None):
        return "max_switches"
    for name, open_choice in (("max_switches", AUTO), ("seed", None)):
        asked[name] = saved.settings[name] if asked[name] == open_choice else asked[name]
    settings = settings_from(tracks, asked)
    priors = resolve(tracks, job["network"], settings, job["priors"])
    wanted = settings_record(settings) | record_of(sampling_from(asked))
    used = saved.settings | as_asked(saved.settings)
    tables = tracks.to_dataframe(), saved.tracks.to_dataframe()
    same = {
        "tracks": tables[0].equals(tables[1]) and tables[0].attrs == tables[1].attrs,
        "censoring": not settings.detachment or tracks.censored == saved.tracks.censored,
        "network": job["network"] == saved.network,
        **{name: value == used[name] for name, value in wanted.items()},
        "priors": len(
            {json.dumps({k: p.plain() for k, p in x.items()}) for x in (priors, saved.priors)}
        )
        == 1,
    }
    return next((name for name, equal in same.items() if not equal), None)


def fit_or_resume(
    jobs: Mapping[str, Mapping[str, Any]], folder: Path, overwrite: bool, executor: Executor | None
) -> Iterator[tuple[str, Fit, bool]]:
    """Yield each job's name, its fit, and whether that came from an earlier run's NAME.nc."""
    kept = {}
    for name, job in jobs.items():
        settings = settings_from(job["tracks"], job)
        resolve(
            job["tracks"], job["network"], settings, job["priors"]
        )  # refuse bad priors up front
        path = folder / f"{name}.nc"
        if not path.exists():
            continue
        try:
            saved = load(path)
            if what := _difference(saved, job):
                raise ValueError(
                    f"{path} is a fit that differs in {what}; choose another --out, or use --overwrite."
                )
            kept[name] = saved
        except ValueError:
            if not overwrite:
                raise
    yield from ((name, result, True) for name, result in kept.items())
    for name, result in run_all(
        fit, {k: job for k, job in jobs.items() if k not in kept}, executor
    ):
        result.save(folder / f"{name}.nc", overwrite)
        yield name, result, False
