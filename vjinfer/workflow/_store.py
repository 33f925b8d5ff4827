"""Finished work, kept under a digest of all that it depends on, so that an analysis or a comparison can resume."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import _code
from ..model._prior import Prior
from ..model._settings import Settings, settings_record
from ..tracks._tracks import Tracks, arrays_of, origins_of
from ._files import atomic
from ._many import run_all
from ._result import Fit, load_fit

_NOT_OF_THE_RESULT = ("cores", "progressbar")


def _plain(thing: object) -> object:
    if isinstance(thing, Tracks):
        labels = thing.names, thing.conditions, thing.replicates
        return [
            arrays_of(thing),
            origins_of(thing),
            labels,
            thing.dt,
            thing.length_unit,
            thing.time_unit,
        ]
    if isinstance(thing, np.ndarray | np.generic):
        return hashlib.sha256(thing.tobytes()).hexdigest()
    if isinstance(thing, Settings):
        return settings_record(thing)
    if isinstance(thing, Mapping):
        return dict(thing)
    with suppress(ValueError):
        return Prior.parse(thing).plain()
    return repr(thing)


def digest(*parts: object) -> str:
    text = json.dumps([_code.CODE, parts], default=_plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


@dataclass(frozen=True)
class Store:
    """Without a folder, results last as long as it does. A file that cannot be read counts as missing."""

    folder: Path | None
    _results: dict[str, Any] = field(default_factory=dict)

    def result(self, key: str) -> object | None:
        if key not in self._results and self.folder:
            with suppress(OSError, ValueError):
                self._results[key] = json.loads((self.folder / f"{key}.json").read_bytes())
        return self._results.get(key)

    def keep_result(self, key: str, result: object) -> None:
        self._results[key] = result
        if self.folder:
            with atomic(self.folder / f"{key}.json", overwrite=True) as draft:
                draft.write_text(json.dumps(result), encoding="utf-8")

    def _fit(self, key: str) -> Fit | None:
        if self.folder:
            with suppress(OSError, ValueError):
                return load_fit(self.folder / f"{key}.nc")
        return None

    def fits(
        self, make: Callable[..., Fit], jobs: Mapping[str, Mapping[str, Any]], executor: Executor | None
    ) -> Iterator[tuple[str, Fit, bool]]:  # fmt: skip
        """Yield each job's name, its fit, and whether an earlier run made that."""
        keys, left = {}, {}
        for name, job in jobs.items():
            keys[name] = digest({k: x for k, x in job.items() if k not in _NOT_OF_THE_RESULT})
            if kept := self._fit(keys[name]):
                yield name, kept, True
            else:
                left[name] = job
        for name, fit in run_all(make, left, executor):
            if self.folder:
                fit.save(self.folder / f"{keys[name]}.nc", overwrite=True)
            yield name, fit, False
