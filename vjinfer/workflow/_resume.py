"""Fits that are saved as they finish, so that an interrupted comparison can go on."""

import inspect
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from typing import Any

from .. import _code
from .._options import AUTO, record_of
from ..model._priors import resolve
from ..model._settings import family_of, settings_from, settings_record
from ..sampling._options import as_asked, sampling_from
from ._fit import fit
from ._folder import ResultsFolder
from ._many import run_all
from ._result import Fit, load


def _difference(saved: Fit, job: Mapping[str, Any]) -> str | None:
    """What `fit(**job)` would do otherwise than `saved` did, if anything."""
    bound = inspect.signature(fit).bind(**job)
    bound.apply_defaults()
    asked, tracks = dict(bound.arguments), job["tracks"]
    is_chosen = asked["max_switches"] == AUTO and family_of(settings_from(tracks, asked)).has_forms
    if is_chosen != (saved.settings["one_switch_bias"] is not None):
        return "max_switches"
    for name, open_choice in (("max_switches", AUTO), ("seed", None)):
        asked[name] = saved.settings[name] if asked[name] == open_choice else asked[name]
    settings = settings_from(tracks, asked)
    priors = resolve(tracks, job["network"], settings, job["priors"])
    wanted = settings_record(settings) | record_of(sampling_from(asked))
    used = saved.settings | as_asked(saved.settings)
    tables = tracks.to_dataframe(), saved.tracks.to_dataframe()
    plain = [{key: prior.plain() for key, prior in x.items()} for x in (priors, saved.priors)]
    same = {
        "tracks": tables[0].equals(tables[1]) and tables[0].attrs == tables[1].attrs,
        "censoring": not settings.detachment or tracks.censored == saved.tracks.censored,
        "network": job["network"] == saved.network,
        **{name: value == used[name] for name, value in wanted.items()},
        "priors": plain[0] == plain[1],
        "the version of vjinfer": saved.settings["versions"].get("vjinfer_code") == _code.CODE,
    }
    return next((name for name, equal in same.items() if not equal), None)


def _resumed(
    job: Mapping[str, Any], folder: ResultsFolder, file: str, overwrite: bool
) -> Fit | None:
    for path in folder.earlier(file):
        try:
            saved = load(path)
            if what := _difference(saved, job):
                raise ValueError(
                    f"{path} is a fit that differs in {what}; choose another --out, or use --overwrite."
                )
        except ValueError:
            if path.parent == folder.path and not overwrite:
                raise
        else:
            folder.adopt(path)
            return saved
    return None


def fit_or_resume(
    jobs: Mapping[str, Mapping[str, Any]], folder: ResultsFolder, overwrite: bool,
    executor: Executor | None,
) -> Iterator[tuple[str, Fit, bool]]:  # fmt: skip
    """Yield each job's name, its fit, and whether that came from an earlier run's NAME.nc."""
    kept = {}
    for name, job in jobs.items():
        settings = settings_from(job["tracks"], job)
        resolve(job["tracks"], job["network"], settings, job["priors"])  # refuses bad priors
        if saved := _resumed(job, folder, f"{name}.nc", overwrite):
            kept[name] = saved
    yield from ((name, result, True) for name, result in kept.items())
    left = {name: job for name, job in jobs.items() if name not in kept}
    for name, result in run_all(fit, left, executor):
        result.save(folder.draft(f"{name}.nc"), overwrite=True)
        folder.keep(f"{name}.nc")
        yield name, result, False
