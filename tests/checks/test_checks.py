import pickle

import numpy as np
import pymc as pm
import pytest

import vjinfer as vj
from tests import plain

KINESIN = vj.Process.example("kinesin")
TRACKS = KINESIN.simulate(15, 200, 0.1, seed=1)


def around(centre):
    return pm.LogNormal.dist(np.log(centre), 0.5)


@pytest.mark.slow
def test_posterior_checks_pass_the_true_model_and_flag_a_missing_state(rival_fits):
    assert rival_fits["three"].check().passed
    wrong = rival_fits["two"].check()
    assert not wrong.passed
    assert "leave the band" in wrong.summary().loc["increments", "verdict"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("priors", "blamed"),
    [
        (None, None),
        ({"velocity": around(800), "rate": around(1)}, None),
        ({"velocity": around(8)}, "speed over 20 frames"),
        ({"rate": around(0.01)}, "turnover of velocity"),
        ({"sigma": around(2000)}, "change between steps"),
    ],
)
def test_prior_check_says_where_the_data_fall_outside(priors, blamed):
    check = plain.prior_predictive(TRACKS, "run_pause", priors, draws=200, seed=1)
    assert check.passed == (blamed is None)
    assert (blamed or "lie within") in " ".join(check.warnings or [str(check)])


def test_prior_check_without_data():
    design = {"dt": 0.1, "n_steps": 50, "draws": 50, "seed": 1}
    with pytest.raises(ValueError, match=r"state one for velocity\[run\]"):
        plain.prior_predictive(None, "run_pause", {"sigma": 20}, **design)
    check = plain.prior_predictive(
        None, "constant", {"velocity": around(800), "sigma": 20}, **design
    )
    assert check.summary().loc["net velocity", "median"] == pytest.approx(800, rel=0.3)
    assert check.idata["prior_predictive"]["y"].shape[:2] == (1, 50)
    assert len(vj.report.plot_prior_check(check).axes) == 10


@pytest.mark.slow
def test_a_check_is_made_once_for_each_seed(kinesin_fit):
    assert kinesin_fit.check(20, 3) is kinesin_fit.check(20, 3)
    assert kinesin_fit.check(20, None) is not kinesin_fit.check(20, None)


def test_a_check_can_be_sent_to_another_process(kinesin_fit):
    check = kinesin_fit.check(20, 3)
    assert pickle.loads(pickle.dumps(check)).summary().equals(check.summary())


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_steps_that_are_all_equal_are_checked_too():
    tracks = vj.Tracks.from_arrays([np.arange(3.0), np.arange(3.0) + 1], 0.1)
    said = str(plain.fit(tracks, "constant", method="laplace", draws=50, seed=1).check())
    assert "Increment autocorrelation" in said
    assert "nan" not in said
