"""The model's options in combination."""

import numpy as np
import pytensor
import pytest
from pytensor.graph import rewrite_graph

import vjinfer as vj
from tests.models import structure_of
from vjinfer.model._build import assemble
from vjinfer.model._data import ReusableModel
from vjinfer.posterior._draws import Draws
from vjinfer.sampling._graphs import graph_work
from vjinfer.sampling._quantities import as_dataset

PROCESS = vj.Process.example("three_state")
TRACKS = vj.Tracks.from_arrays(
    [PROCESS.simulate(1, 8 + k, 0.3, k)._positions for k in range(5)], 0.3, conditions="babca"
)
EVERYTHING = ["velocity", "rate", "transition", "sigma", "diffusion"]


def at_a_random_point(tracks, network, options, caplog):
    """The graph's log-likelihood of each track, and its named quantities, which must give the same."""
    structure = structure_of(tracks, network, **options)
    with graph_work(), pytensor.config.change_flags(optdb__max_use_ratio=0.5):
        model = assemble(tracks, structure, ReusableModel)
        rewrite_graph(model.logp(), include=["canonicalize", "stabilize"])
        assert "max'ed out" not in caplog.text  # rewrites that undo each other would hang a fit
        outputs = model.logp(model["y"], sum=False) + model.replace_rvs_by_values(
            model.deterministics
        )
        function = pytensor.function(model.value_vars, outputs, mode=pytensor.Mode("py", None))
        rng, start = np.random.default_rng(0), model.initial_point(0)
    logp, *named = function(**{k: rng.normal(x, 0.3) for k, x in start.items()})
    dataset = as_dataset(model, dict(zip(model.deterministics, named, strict=True)), (1, 1))
    draws = Draws(structure, tracks, dataset)
    np.testing.assert_allclose(draws.log_likelihood(draws.mean()), logp)
    return logp, draws


@pytest.mark.slow
@pytest.mark.parametrize(
    ("network", "diffusion", "per_track", "differ"),
    [
        ("run_pause", "per_state", ["sigma", "speed"], None),
        ("run_pause", "per_state", [], []),
        ("three_state", "shared", ["speed"], []),
        ("three_state", "per_state", ["sigma"], EVERYTHING),
        ("two_speed_pause", "shared", [], EVERYTHING),
        ("four_state", "none", ["speed"], ["sigma"]),
        ("constant", "shared", ["sigma"], ["diffusion"]),
    ],
)
def test_the_graph_and_the_draws_give_one_likelihood(network, diffusion, per_track, differ, caplog):
    options = {"diffusion": diffusion, "per_track": per_track, "differ": differ, "outliers": True}
    _, draws = at_a_random_point(TRACKS, network, options, caplog)
    dataset, settings = draws.dataset, draws.settings
    for k, track in enumerate(TRACKS):
        own = dataset.isel(chain=0, draw=0).isel(track=k, missing_dims="ignore")
        own = own.sel(condition=track.conditions[0]) if settings.differ else own
        process = vj.Process(
            own["velocity"] * own.get("speed_factor", 1),
            own["rate"],
            own["transition"],
            own.get("track_sigma", own["sigma"]),
            own.get("diffusion", 0),
        )
        clean = draws.log_likelihood(
            draws.mean()
            | {"outlier_fraction": 0 * draws.mean().get("outlier_fraction", np.zeros(()))}
        )
        assert clean[k] == pytest.approx(process.log_likelihood(track)[0])
