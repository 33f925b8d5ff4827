import numpy as np
import pytest
from scipy import optimize, stats

import vjinfer as vj
from vjinfer.model._make_settings import make_settings
from vjinfer.posterior._held_out import held_out, mirror_gain
from vjinfer.posterior._search import fit_afresh
from vjinfer.tracks._statistics import net_distances

STEPS = 60


def quick(tracks, network, **options):
    settings = make_settings(tracks, **options)
    return fit_afresh(tracks, vj.Network.preset(network), settings, {}, {}, 1)


@pytest.fixture(scope="module")
def walks():
    rng = np.random.default_rng(0)
    steps = rng.normal(0, 30, (15, STEPS + 1)) * rng.lognormal(0, 0.4, (15, 1))
    return steps.cumsum(axis=1) + rng.normal(0, 20, steps.shape)


def test_scores_match_cross_validation_of_a_gaussian_written_out_here(walks):
    def logp(x, steps):
        step, noise = np.exp(2 * x)
        beside = np.eye(STEPS, k=1) + np.eye(STEPS, k=-1)
        covariance = (step + 2 * noise) * np.eye(STEPS) - noise * beside
        return stats.multivariate_normal(cov=covariance).logpdf(steps)

    steps, expected = np.diff(walks), np.empty(len(walks))
    for held in np.eye(len(walks), dtype=bool):
        best = optimize.minimize(lambda x, y: -logp(x, y).sum(), [3, 3], (steps[~held],))
        expected[held] = logp(best.x, steps[held])
    found = quick(vj.Tracks.from_arrays(walks, 0.1), "diffusive")
    within_the_sample = found.problem.model.log_likelihood(found.values)
    scores, optimism = held_out(found)
    assert scores + optimism == pytest.approx(within_the_sample)
    assert optimism == pytest.approx(within_the_sample - expected, abs=0.1, rel=0.15)
    assert within_the_sample.sum() > expected.sum() + 1.5


def test_a_term_gains_only_where_the_tracks_have_it(walks):
    tracks = vj.Tracks.from_arrays(walks, 0.1)
    plain, by_diffusion, by_both = (
        held_out(quick(tracks, "diffusive", per_track=kinds))[0].sum()
        for kinds in ([], ["diffusion"], ["diffusion", "sigma"])
    )
    assert by_diffusion > plain + 10
    assert by_both < by_diffusion + 1


@pytest.mark.parametrize("every", [1, 9])
def test_turning_tracks_forward_earns_a_drift_nothing(walks, every):
    tracks = vj.Tracks.from_arrays(walks, 0.1)
    turned = vj.Tracks.from_arrays(walks * np.sign(net_distances(tracks))[:, None], 0.1).thin(every)
    assert (net_distances(turned) < 0).any() == (every > 1)
    found = quick(tracks, "constant")
    assert not mirror_gain(found.problem.model, found.values).any()
    scores = {}
    for network in ("constant", "diffusive"):
        found = quick(turned, network, per_track=["diffusion"])
        scores[network] = (
            held_out(found)[0].sum(),
            mirror_gain(found.problem.model, found.values).sum(),
        )
    assert scores["constant"][0] > scores["diffusive"][0]
    assert sum(scores["constant"]) < sum(scores["diffusive"])


@pytest.mark.parametrize(("symmetric", "count"), [(False, 10), (True, 6)])
def test_parameters_are_counted(walks, symmetric, count):
    tracks = vj.Tracks.from_arrays(walks[:2, :20], 0.1)
    assert quick(tracks, "bidirectional_pause", symmetric=symmetric).parameters == count
