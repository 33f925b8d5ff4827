"""The command `analyse`: its folder, what it prints, and its files."""

import itertools
import textwrap
from argparse import Namespace
from pathlib import Path
from typing import Any

import vjinfer as vj

from .._progress import phase
from ..report._analysis import FIGURES, analysis_page, figures
from ..report._style import svg
from ..workflow._files import prepare_folder
from . import _inputs
from ._outputs import FIT_FILES, show, show_tracks, write, write_tables
from ._repeat import MODEL, TRACKS, fit_command

_PROGRESS, _REPORT = "progress", "report.html"
_FILES = (
    *FIT_FILES,
    *("results.csv", "candidates.csv", "comparison.csv", "methods.txt", TRACKS, MODEL),
    *(f"{name}.svg" for name in FIGURES),
)


def _is_unfinished(folder: Path) -> bool:
    return (folder / _PROGRESS).is_dir() and not (folder / _REPORT).exists()


def _folder(args: Namespace) -> Path:
    """By default an unfinished one, or else a new one."""
    names = itertools.chain([""], (f"-{k}" for k in itertools.count(2)))
    usual = (Path(f"vjinfer-analyse{name}") for name in names)
    folder = Path(args.out or next(x for x in usual if _is_unfinished(x) or not x.exists()))
    inputs = {
        Path(name).resolve() for name in (*args.files, args.priors, args.network, args.path) if name
    }
    for name in _FILES:
        if (folder / name).resolve() in inputs:
            raise ValueError(
                f"{folder / name} is an input, and the results would replace it; choose another --out."
            )
    return prepare_folder(folder, _FILES, args.overwrite or _is_unfinished(folder))


def _show(analysis: "vj.Analysis") -> None:
    from ..checks._posterior_check import without_advice

    for note in analysis.notes:
        print("Note:", note)
    print(f"\n{textwrap.fill(analysis.verdict, 100, break_on_hyphens=False)}")
    if analysis.fit is not None:
        show(analysis.summary().drop(columns=["sd", "rivals_differ"]))
        for warning in analysis.fit.warnings:
            print("Warning:", warning)
        checks = without_advice(analysis.fit.check())
        for verdict in checks["verdict"][~checks["passed"]]:
            print("Failed check:", verdict)


def _write(analysis: "vj.Analysis", args: Namespace, folder: Path) -> str:
    """All files, with the report last. Returns the command that repeats the fit, if there is one."""
    for name in _FILES:  # an overwritten run may have left some that this one does not write
        (folder / name).unlink(missing_ok=True)
    write(folder, {"candidates.csv": analysis.candidates})
    command = ""
    if analysis.fit is not None:
        analysis.fit.save(folder / "fit.nc")
        write(
            folder,
            {"results.csv": analysis.summary(), "methods.txt": f"{analysis.methods}\n".encode()},
        )
        write_tables(analysis.fit, folder)
        command = fit_command(analysis, args, folder)
    if analysis.comparison is not None:
        write(folder, {"comparison.csv": analysis.comparison})
    with phase("Writing the report"):
        for name, figure in figures(analysis):
            write(folder, {f"{name}.svg": svg(figure)})
        write(folder, {_REPORT: analysis_page(analysis, command).encode()})
    return command


def run(args: Namespace) -> None:
    options: dict[str, Any] = (
        _inputs.model(args) | _inputs.sampling(args) | {"priors": _inputs.priors(args.priors)}
    )
    if args.network:
        options |= _inputs.network(args.network, args.priors)[1]
    tracks, folder = _inputs.unthinned(args), _folder(args)
    show_tracks(tracks)
    if _is_unfinished(folder):
        print(f"Resuming in {folder}, from whatever there still applies.", flush=True)
    with _inputs.executor(args.scheduler) as executor:
        analysis = vj.analyse(
            tracks,
            args.assay,
            thin=args.thin,
            folder=folder / _PROGRESS,
            executor=executor,
            **options,
        )
    _show(analysis)
    if command := _write(analysis, args, folder):
        print(f"\nThis repeats the chosen fit:\n{command}\n")
    print(f"Results are in {folder}. Open {folder / _REPORT} for the checks and every track.")
