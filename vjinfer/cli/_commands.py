"""One function for each command: call the library, print, and write files."""

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import vjinfer as vj

from .._cores import using
from .._progress import showing
from ..readers._sources import files_of
from ..tracks._processing import processing_warnings
from ..tracks._units import time_in
from ..workflow._csv import annotated, with_units, write_csv
from ..workflow._files import check_not_read, unused, writable_folder
from ..workflow._folder import PROGRESS, ResultsFolder, write
from . import _inputs
from ._outputs import results, show, show_notes, show_recording, show_tracks, single_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..workflow.search._plan import Plan


def _show_fit(result: "vj.Fit") -> None:
    show(summary := result.summary())
    for note in summary.attrs["notes"].values():
        print(note)
    kernel = result.settings["max_switches"] or "any"
    print(f"Intervals are 95%. Switches per frame: {kernel}. Seed: {result.settings['seed']}.")
    if result.settings["method"] == "laplace":
        print(f"By the Laplace method, with Pareto k = {result.settings['pareto_k']:.2f}.")
    for warning in result.warnings:
        print("Warning:", warning, flush=True)
    checks = result.check().summary()
    for verdict in checks["verdict"][~checks["passed"]]:
        print("Failed check:", verdict)
    print(f"{checks['passed'].sum()} of {len(checks)} checks against the data pass.")


def _finish_fit(result: "vj.Fit", folder: ResultsFolder) -> None:
    from ..report._track_plots import states_png
    from ..workflow._napari import napari_files
    from ..workflow._saving import tables_of

    result.save(folder.draft("fit.nc"), overwrite=True)
    folder.keep("fit.nc")
    _show_fit(result)
    if result.settings["differ"]:
        show(result.contrasts())
    write(folder, tables_of(result, result.tracks))
    write(folder, napari_files([result], result.tracks) | {"states.png": states_png(result)})
    vj.report.write_report(result, folder.draft("report.html"), overwrite=True)


def _point_to_the_report(folder: Path) -> None:
    print(f"Results are in {folder}. Open {folder / 'report.html'} for the checks and plots.")


def analyse(args: Namespace) -> None:
    from ._analyse import run

    run(args)


def demo(args: Namespace) -> None:
    from ._demo import run

    run(args)


def _png(figure: "Figure") -> bytes:
    from ..report._style import png

    return png(figure)


def inspect(args: Namespace) -> None:
    tracks = _inputs.tracks(args)
    show_tracks(tracks)
    for warning in processing_warnings(tracks):
        print("Warning:", warning)
    with results(args, "tracks.png") as folder:
        write(folder, {"tracks.png": _png(vj.report.plot_tracks(tracks))})
    print(f"The tracks are plotted in {folder.path / 'tracks.png'}.")


def simulate(args: Namespace) -> None:
    path, (process, unit) = Path(args.out), _inputs.process(args)
    dt, seed = time_in("s", "--dt", args.dt), _inputs.given(args, "seed")
    check_not_read(path, _inputs.files_read(args))
    tracks = process.simulate(args.tracks, args.steps, dt, length_unit=unit, **seed)
    write_csv(with_units(tracks.to_dataframe(), tracks), path, args.overwrite)
    show_tracks(tracks)
    print(f"Wrote {path}.")


def prior(args: Namespace) -> None:
    tracks = _inputs.tracks(args) if args.files else None
    options = (
        _inputs.network(args.network, args.priors)[1]
        | _inputs.model(args)
        | _inputs.given(args, "seed")
    )
    if tracks is None:
        options |= _inputs.given(args, "length_unit") | {"dt": time_in("s", "--dt", args.dt)}
    else:
        show_tracks(tracks)
    show_recording("s" if tracks is None else tracks.time_unit, options)
    with results(args, "prior.csv", "prior.png") as folder:
        check = vj.prior_predictive(tracks, n_steps=args.steps, **options)
        print(f"\n{check.priors}\n\n{check}")
        write(
            folder,
            {"prior.png": _png(vj.report.plot_prior_check(check)), "prior.csv": check.summary()},
        )
    print(f"The check is plotted in {folder.path / 'prior.png'}.")


def _plans(
    args: Namespace, tracks: "vj.Tracks", models: Iterable[dict[str, Any]], **where: Any
) -> "list[Plan]":
    from ..workflow.search._plan import plans_for

    pairs = [(model["network"], model["priors"]) for model in models]
    with showing(not args.quiet), using(args.cores):
        return plans_for(tracks, pairs, _inputs.model(args) | _inputs.sampling(args), **where)


def fit(args: Namespace) -> None:
    from ..workflow._fit import fit_from
    from ..workflow._saving import FIT_FILES

    model, options = _inputs.network(args.network, args.priors)[1], _inputs.model(args)
    tracks = _inputs.tracks(args)
    with results(args, *FIT_FILES) as folder:
        show_tracks(tracks)
        show_recording(tracks.time_unit, options | model)
        (plan,) = _plans(args, tracks, [model])
        show_notes(tracks, plan.notes)
        _finish_fit(fit_from(plan, **_inputs.sampling(args)), folder)
    _point_to_the_report(folder.path)


def _compare(
    args: Namespace, tracks: "vj.Tracks", networks: dict[str, dict[str, Any]], folder: ResultsFolder
) -> None:
    from ..workflow._fit import fit_from
    from ..workflow._store import Store

    fits, store = {}, Store(writable_folder(folder.path / PROGRESS))
    with _inputs.executor(args.scheduler) as executor:
        plans = _plans(args, tracks, networks.values(), store=store, executor=executor)
        jobs = {}
        for name, plan in zip(networks, plans, strict=True):
            show_notes(tracks, [f"{name}: {note}" for note in plan.notes])
            jobs[name] = {"plan": plan, **_inputs.sampling(args)}
        for name, result, resumed in store.fits(fit_from, jobs, executor):
            print(f"\n{name}{' (resumed from its saved fit)' * resumed}:")
            _show_fit(result)
            result.save(folder.draft(f"{name}.nc"), overwrite=True)
            write(folder, {f"{name}-summary.csv": annotated(result.summary(per_track=True))})
            fits[name] = result
        fits = {name: fits[name] for name in jobs}
        table = vj.compare(fits, executor=executor, **_inputs.given(args, "criterion unit folds"))
    show(table)
    print(table.attrs["verdict"], *table.attrs["notes"], sep="\n")
    vj.report.write_report(fits, folder.draft("report.html"), comparison=table, overwrite=True)
    write(
        folder, {"comparison.csv": table, "comparison.png": _png(vj.report.plot_comparison(table))}
    )


def compare(args: Namespace) -> None:
    networks = dict(_inputs.network(name, args.priors) for name in args.network)
    if not 2 <= len({name.casefold() for name in networks}) == len(args.network):
        raise ValueError(
            "compare needs two or more networks with different names; repeat --network."
        )
    tracks, options = _inputs.tracks(args), _inputs.model(args)
    names = [file for name in networks for file in (f"{name}.nc", f"{name}-summary.csv")]
    with results(args, *names, "comparison.csv", "comparison.png", "report.html") as folder:
        show_tracks(tracks)
        show_recording(tracks.time_unit, options | {"priors": _inputs.priors(args.priors)})
        _compare(args, tracks, networks, folder)
    _point_to_the_report(folder.path)


def report(args: Namespace) -> None:
    paths = [Path(name) for name in args.fits]
    page = Path(args.out or (paths[0] if paths[0].is_dir() else paths[0].parent) / "report.html")
    if not args.out and not args.overwrite:
        page = unused(page)
    with single_result(args, page) as draft:
        saved = [vj.load(path) for path in paths]
        fits = [x for x in saved if isinstance(x, vj.Fit)]
        if len(saved) == 1:
            vj.report.write_report(saved[0], draft, overwrite=True)
        elif len(fits) == len(saved):
            named = {file.label: fit for file, fit in zip(files_of(paths), fits, strict=True)}
            vj.report.write_report(named, draft, overwrite=True)
        else:
            raise ValueError("Give one analysis, or fits to compare; an analysis's is its fit.nc.")
    print(f"Wrote {page}.")


def design(args: Namespace) -> None:
    process, unit = _inputs.process(args)
    table = vj.design(
        process,
        [time_in("s", "--dt", dt) for dt in args.dt],
        args.tracks,
        args.steps,
        length_unit=unit,
        **_inputs.given(args, "precision seed"),
    )
    with results(args, "design.csv", "design.png") as folder:
        write(folder, {"design.csv": table, "design.png": _png(vj.report.plot_design(table))})
    for steps, rows in table[table["n_tracks"] == max(args.tracks)].groupby("n_steps"):
        for title, column, scale in (
            (
                f"Standard error in % with {max(args.tracks)} tracks of {steps} steps",
                "relative_se",
                100,
            ),
            (f"Tracks of {steps} steps needed for {args.precision or 0.1:.0%}", "tracks_needed", 1),
        ):
            wide = rows.pivot_table(column, "parameter", "dt", sort=False, aggfunc="first") * scale
            digits = ("{:.3g}" if scale > 1 else "{:.0f}").format
            text = wide.rename_axis(index=None, columns=None).to_string(float_format=digits)
            print(f"{title}, by frame interval (s):\n{text}\n")
    print(
        "Switches per frame:",
        ", ".join(
            f"{w:.2g} at {dt:g} s"
            for dt, w in table.groupby("dt")["switches_per_frame"].first().items()
        ),
    )
    best = table.groupby(["parameter", "dt"], sort=False)["identifiable"].any()
    for name, rows in best[~best].groupby("parameter", sort=False):
        print(
            f"Warning: these data cannot identify {name} at dt = {', '.join(f'{dt:g}' for _, dt in rows.index)} s."
        )
    print(f"Results are in {folder.path}.")
