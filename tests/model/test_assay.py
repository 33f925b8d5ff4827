"""The options of a motor assay, in the model that `fit` builds and in `VelocityJump`."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor
import pytest

import vjinfer as vj
from tests import plain
from tests.model.test_options import at_a_random_point

ASSAY = vj.Process.example("assay")
TRACKS = replace(
    ASSAY.simulate(6, 15, 0.1, seed=1), conditions=tuple("babbaa"), replicates=tuple("112221")
)
BOTH = ["static", "diffusive"]
WHOLE = {"start": "free", "detachment": True, "shortest": 5, "classes": BOTH, "exposure": 0.1}
AS_WRITTEN = pytensor.Mode("py", None)


def process_of(own, settings):
    """From one track's named quantities."""
    classes = {
        name: {"fraction": own["class_fraction"].sel({"class": name})} for name in settings.classes
    }
    if "diffusive" in classes:
        classes["diffusive"]["diffusion"] = own["class_diffusion"]
    for name in classes if settings.detachment else ():
        classes[name]["detachment_rate"] = own[f"{name}_detachment_rate"]
    return vj.Process(
        own["velocity"] * own.get("speed_factor", 1) * own.get("replicate_speed_factor", 1),
        own["rate"] * own.get("replicate_rate_factor", 1),
        own["transition"],
        own["sigma"],
        own["diffusion"],
        start=own.get("start", "stationary"),
        bleaching=float(own.get("bleaching", 0)),
        detachment_rates=own["detachment_rate"] * own.get("replicate_detachment_rate_factor", 1)
        if settings.detachment
        else None,
        shortest=settings.shortest,
        classes=classes,
        exposure=settings.exposure,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("network", "options"),
    [
        ("run_pause", WHOLE | {"per_track": ["speed"], "bleaching": pm.HalfNormal.dist(0.1)}),
        (
            "bidirectional_pause",
            WHOLE
            | {"per_track": ["speed"], "diffusion": "per_state", "differ": ["detachment_rate"]},
        ),
        ("constant", WHOLE | {"classes": ["diffusive"], "bleaching": 0.05}),
        ("run_pause", {"start": "pause", "classes": BOTH, "per_replicate": ["rate"]}),
        ("run_pause", {"detachment": True, "differ": [], "per_replicate": []}),
    ],
)
def test_the_graph_the_draws_and_each_tracks_process_agree(network, options, caplog):
    logp, draws = at_a_random_point(TRACKS, network, options, caplog)
    dataset, settings = draws.dataset, draws.settings
    for k, track in enumerate(TRACKS):
        labels = {"track": track.names[0], "condition": track.conditions[0]}
        labels["replicate"] = f"{track.conditions[0]}: {track.replicates[0]}"
        own = dataset.isel(chain=0, draw=0).sel(
            {x: y for x, y in labels.items() if x in dataset.dims}
        )
        assert logp[k] == pytest.approx(process_of(own, settings).log_likelihood(track)[0])
    if settings.detachment:
        typical = process_of(own.drop_vars([name for name in own if "factor" in name]), settings)
        assert float(own["processivity"]) == pytest.approx(typical.processivity)
        assert float(own["attachment_time"]) == pytest.approx(typical.attachment_time)


def test_dwell_times_and_occupancy_are_those_of_simulated_motors():
    fixed = {"velocity": 700, "rate": [0.4, 1.5], "detachment_rate": [0.7, 0.1]}
    model = plain.build_model(
        TRACKS, "run_pause", fixed, start="run", detachment=True, bleaching=0.3, differ=[]
    )
    dwell, occupancy = (model[name].eval(mode=AS_WRITTEN) for name in ("dwell_time", "occupancy"))
    process = replace(ASSAY, classes=None, exposure=0, shortest=1)
    truth = process.simulate(3000, 10**5, 0.01, seed=1, return_truth=True)[1]
    time, visits = (table["state"].value_counts()[["run", "pause"]] for table in truth)
    np.testing.assert_allclose(0.01 * time / visits, dwell, rtol=0.06)
    np.testing.assert_allclose(time / time.sum(), occupancy, atol=0.015)


def test_the_distribution_scores_and_draws_an_assay():
    with pm.Model() as model:
        off = pm.HalfNormal("off", 1, default_transform=None)
        y = vj.VelocityJump(
            "y", [700, 0], [0.4, 1.5], [[0, 1], [1, 0]], 18, [2870, 0], observed=TRACKS, start=[1, 0],
            detachment_rates=[off, 0.1], bleaching=np.full(6, 0.05), shortest=5, exposure=0.1,
            classes={"static": {"fraction": 0.03, "detachment_rate": off / 7}},
        )  # fmt: skip
    (logp,) = model.logp(y, sum=False)
    value = pytensor.function(
        model.value_vars, [logp, pytensor.grad(logp.sum(), model.value_vars[0])], mode=AS_WRITTEN
    )
    np.testing.assert_allclose(
        value(0.7)[0], replace(ASSAY, bleaching=0.05).log_likelihood(TRACKS), rtol=1e-6
    )
    assert value(0.7)[1] == pytest.approx(
        (value(0.701)[0] - value(0.699)[0]).sum() / 0.002, rel=1e-3
    )
    drawn = pm.draw(y, 20, random_seed=1, mode="FAST_COMPILE")
    assert drawn.shape == (20, len(TRACKS._increments))
    assert 35 < drawn.mean() < 70


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "running"}, "Did you mean 'run'"),
        ({"detachment": [0.7, 0.1]}, "give True or False"),
        ({"bleaching": 0.1}, "give detachment=True"),
        ({"shortest": 5}, "give detachment=True"),
        ({"detachment": True, "bleaching": "fast"}, "bleaching is 'fast', which is not a rate"),
        ({"detachment": True, "bleaching": -1}, "bleaching is -1"),
        ({"detachment": True, "shortest": 16}, "have fewer points.*remove them"),
        ({"detachment": True, "priors": {"detachment_rate": 0}}, "Every detachment_rate"),
        ({"classes": ["stuck"]}, "Unknown class"),
        (
            {"classes": BOTH, "priors": {"class_fraction": [0.9, 0.1]}},
            "processive, static, diffusive",
        ),
        ({"exposure": 100}, "frames are only 0.1 s apart"),
        ({"exposure": -1}, "exposure is -1"),
        ({"differ": ["detachment_rate"]}, "use detachment=True"),
    ],
)
def test_bad_options_name_their_remedy(options, message):
    with pytest.raises(ValueError, match=message):
        plain.build_model(TRACKS, "run_pause", **options)
