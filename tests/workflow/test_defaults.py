"""What `fit`, and the verbs beside it, settle from the tracks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import vjinfer as vj
from case_studies import motors
from tests import plain
from vjinfer.model._settings import PAPER
from vjinfer.workflow.search._plan import plan_for, plans_for

QUICK = {"method": "laplace", "draws": 100, "seed": 1, "progressbar": False}
SHARP = vj.Process([800, 0], [1.5, 2], [[0, 1], [1, 0]], sigma=8)


def but(*left_open):
    return {name: x for name, x in plain.OPTIONS.items() if name not in left_open}


def holds(fit, name, truth):
    return fit.summary().loc[name, "lower"] < truth < fit.summary().loc[name, "upper"]


def wandering(count, points, axes):
    """Pure diffusion with a D of 5,000, which the reader turns so that each track gains ground."""
    rng = np.random.default_rng(0)
    steps = rng.normal(0, np.sqrt(2 * 5000 * 0.1), (count, points, len(axes)))
    seen = (steps.cumsum(axis=1) + rng.normal(0, 15, steps.shape)).reshape(-1, len(axes))
    table = pd.DataFrame(seen, columns=list(axes))
    table["track"], table["frame"] = np.divmod(np.arange(len(table)), points)
    return vj.read_tracks(table, dt=0.1, length_unit="nm", forward="net")


@pytest.fixture(scope="module")
def assay():
    seen = replace(motors.FULL, stuck=0.06).record(120, np.random.default_rng(3))
    return vj.Tracks.from_arrays(seen.positions, 0.1, length_unit="nm")


@pytest.fixture(scope="module")
def fit(assay):
    return vj.fit(assay, "run_pause", **QUICK)


def test_motors_get_their_speed_and_rates_with_no_option(fit):
    for name in ("velocity[run]", "rate[run]", "rate[pause]"):
        assert holds(fit, name, motors.FULL.means[name])
    chosen = {"velocity": "per_run", "start": "free", "classes": ("static",), "tails": True}
    assert (chosen | {"detachment": True}).items() <= fit.options.items()
    assert "a share of static tracks" in " ".join(fit.notes)
    assert fit.check().summary()["passed"].all()


def test_what_was_chosen_is_saved(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = vj.load(tmp_path / "fit.nc")
    assert (again.notes, again.options) == (fit.notes, fit.options)
    assert not plan_for(again.tracks, again.network, None, again.options).left_open


@pytest.mark.slow
def test_the_other_verbs_take_the_model_of_fit(assay, fit):
    assert str(vj.default_priors(assay, "run_pause")) == str(fit.priors)
    assert str(vj.prior_predictive(assay, "run_pause", draws=20, seed=1).priors) == str(fit.priors)
    assert set(vj.build_model(assay, "run_pause").named_vars) == set(fit.model().named_vars)


@pytest.mark.slow
def test_analyse_chooses_the_same_for_that_network(assay, fit):
    analysis = vj.analyse(assay, "motor", network="run_pause", **QUICK)
    assert analysis.fit.options == fit.options


def test_an_option_that_is_given_stays(assay):
    given = {"classes": (), "start": "stationary", "tails": False, "exposure": 0.0, "per_track": ()}
    plan = plan_for(assay, "run_pause", None, given)
    assert given.items() <= vars(plan.settings).items()
    assert not given.keys() & set(plan.left_open)


def test_the_paper_s_options_bring_nothing_else(assay):
    assert (plain.OPTIONS | PAPER).items() <= vars(
        plan_for(assay, "run_pause", None, PAPER).settings
    ).items()
    assert plan_for(assay, "run_pause", None, PAPER | {"tails": True}).settings.tails


@pytest.mark.parametrize(("exposure", "said"), [(0.0, "be zero"), (0.1, "fill the frame")])
def test_an_exposure_that_is_not_stated_is_tried(exposure, said, capsys):
    tracks = replace(SHARP, exposure=exposure).simulate(12, 60, 0.1, seed=1)
    fit = vj.fit(tracks, "run_pause", **but("exposure"), **QUICK | {"progressbar": True})
    assert fit.options["exposure"] == pytest.approx(exposure)
    assert holds(fit, "sigma", 8)
    assert f"is taken to {said}" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:.*far from straight")
@pytest.mark.parametrize(
    ("network", "axes"), [("run_pause", "xy"), ("constant", "x"), ("bidirectional", "x")]
)
def test_turned_diffusion_has_no_mean_velocity(network, axes):
    fit = vj.fit(wandering(100, 10, axes), network, **but("polarity"), **QUICK)
    assert fit.options["polarity"] == "unknown"
    assert holds(fit, "mean_velocity", 0)
    assert "no directed motion" in " ".join(fit.warnings)


def test_turned_motors_keep_their_mean_velocity():
    slow = replace(SHARP, velocities=[150, 0], sigma=30)
    fit = plain.fit(slow.simulate(40, 40, 0.1, seed=1), "run_pause", polarity="unknown", **QUICK)
    assert fit.priors["forward_fraction"].arguments == {"value": 0.5}
    assert holds(fit, "mean_velocity", 150 * 2 / 3.5)


@pytest.mark.filterwarnings("ignore:.*far from straight")
def test_diffusion_is_fitted_in_its_plane_unless_a_rival_needs_a_line():
    tracks = wandering(100, 10, "xy")
    steps = np.diff(tracks.to_dataframe()[["x", "y"]].to_numpy().reshape(100, 10, 2), axis=1)
    by_covariance = (steps.var() + 2 * np.mean(steps[:, 1:] * steps[:, :-1])) / (2 * 0.1)
    found = vj.fit(tracks, "diffusive", **but("velocity"), **QUICK).process().diffusion[0]
    assert found == pytest.approx(by_covariance, rel=0.08)
    rivals = plans_for(tracks, [("diffusive", None), ("run_pause", None)], but("velocity"))
    assert [plan.settings.coordinates for plan in rivals] == ["position"] * 2


@pytest.mark.filterwarnings("ignore:.*far from straight")
def test_runs_that_only_the_projection_makes_are_not_supported():
    tracks = wandering(400, 10, "xy")
    fits = {
        name: plain.fit(tracks, name, diffusion="per_state", polarity=polarity, **QUICK)
        for name, polarity in (("diffusive", None), ("run_pause", "unknown"))
    }
    assert "but the tracks show no directed motion" in vj.compare(fits).attrs["verdict"]


@pytest.mark.slow
def test_networks_that_are_compared_get_the_same_terms(assay, fit):
    plans = plans_for(assay, [("two_speed_pause", None), ("run_pause", None)], {})
    assert plans[0].settings == plans[1].settings
    assert plans[1].settings.classes == fit.options["classes"]


def test_a_rival_that_was_denied_a_term_is_no_evidence_for_a_state(assay, fit):
    denied = plain.fit(assay, "two_speed_pause", **QUICK)
    verdict = vj.compare({"one": fit, "two": denied}).attrs["verdict"]
    assert verdict.startswith("one predicts better than two")
    assert "differ in diffusion, start, detachment, classes" in verdict


def test_ends_are_modelled_only_where_they_depend_on_the_motion(assay):
    def detaches(tracks, network="run_pause", **given):
        return plan_for(tracks, network, None, but("detachment") | given).settings.detachment

    blind, rng = replace(motors.FULL, off_rates=(0.5, 0.5)), np.random.default_rng(0)
    at_random = [vj.Tracks.from_arrays(blind.record(60, rng).positions, 0.1) for _ in range(10)]
    assert detaches(assay)
    assert not detaches(assay, "bidirectional_pause")
    assert sum(map(detaches, at_random)) <= 1
    assert detaches(at_random[0], bleaching=0.1)


def test_a_fit_that_took_detachment_unasked_is_ranked_by_its_steps(assay, fit):
    without = {"detachment": False, "shortest": None, "bleaching": None}
    table = vj.compare(
        {"ends": fit, "none": vj.fit(assay, "run_pause", **fit.options | without | QUICK)}
    )
    assert table["elpd_diff"].max() < 50  # the lengths alone cost over 400 nats
    assert "given each track's length" in " ".join(table.attrs["notes"])


def test_a_prior_is_never_dropped_in_silence():
    tracks, priors = SHARP.simulate(12, 30, 0.1, seed=1), {"outlier_fraction": 0.2}
    with pytest.warns(UserWarning, match="no use for the prior on outlier_fraction"):
        plan = plan_for(tracks, "run_pause", priors, but("outliers"))
    assert "no use for the prior on outlier_fraction" in plan.notes[-1]
    for key in ("outlier_fraction", "rate[diffuse]"):
        with pytest.raises(ValueError, match="Unknown prior"):
            plan_for(tracks, "run_pause", {key: 0.2}, plain.OPTIONS)


def test_the_cut_off_and_the_movie_s_end_are_found():
    seen = replace(motors.FULL, frames=25).record(60, np.random.default_rng(0), landing=False)
    tracks = vj.Tracks.from_arrays(seen.positions, 0.1)
    plan = plan_for(
        tracks, "run_pause", None, plain.OPTIONS | {"detachment": True, "filaments": "none"}
    )
    assert plan.settings.shortest == motors.FULL.shortest
    assert list(plan.tracks.censored) == seen.censored
    assert len(plan.notes) == 2


def test_a_few_long_tracks_are_not_cut_below_their_cut_off():
    tracks = SHARP.simulate(3, 20, 0.1, seed=1)
    plan = plan_for(tracks, "run_pause", None, but("exposure") | {"detachment": True})
    assert plan.settings.shortest == 21
    assert "The exposure was not stated" in plan.notes[-1]


def test_a_state_may_have_the_name_of_a_class():
    network = vj.Network({"run": "+", "static": 0})
    plan = plan_for(SHARP.simulate(12, 20, 0.1, seed=1), network, None, but("classes"))
    assert "static" not in plan.settings.classes


def test_conditions_keep_their_own_noise():
    each = (replace(SHARP, sigma=x).simulate(6, 60, 0.1, seed=x).to_dataframe() for x in (8, 30))
    table = pd.concat(x.assign(condition=name) for name, x in zip("ab", each, strict=True))
    table["track"] = table["condition"] + table["track"].astype(str)
    summary = plain.fit(vj.read_tracks(table), "run_pause", **QUICK).summary()
    assert summary["mean"][["sigma[a]", "sigma[b]"]].tolist() == pytest.approx([8, 30], rel=0.12)


def test_one_long_gap_is_not_taken_for_fast_switches():
    table = SHARP.simulate(10, 40, 0.05, seed=1).to_dataframe()
    table.loc[table.index[-3:], "time"] += 300
    fit = plain.fit(vj.read_tracks(table), "run_pause", velocity="per_run", **QUICK)
    assert "too fast" not in " ".join(fit.warnings)
    assert holds(fit, "velocity[run]", 800)
