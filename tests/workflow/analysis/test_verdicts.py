"""Whole analyses of simulated tracks on which a verdict could easily be wrong."""

import numpy as np
import pandas as pd
import pytest

import vjinfer as vj
from vjinfer.sampling import _laplace, _sample
from vjinfer.workflow.analysis import _final, _verdict

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::vjinfer.readers._read.ReadWarning"),
]
PLAIN = {"per_track": [], "classes": [], "tails": False, "seed": 1, "progressbar": False}


def walks(count, points, speed, diffusion, seed=0):
    rng = np.random.default_rng(seed)
    steps = rng.normal(0.1 * speed, np.sqrt(0.2 * diffusion), (count, points))
    return steps.cumsum(axis=1) + rng.normal(0, 20, steps.shape)


def on_a_line(positions, **labels):
    return vj.Tracks.from_arrays(positions, 0.1, length_unit="nm", **labels)


def in_the_plane(drift, **options):
    x, y = walks(40, 60, drift, 4500), walks(40, 60, 0, 4500, seed=1)
    track, frame = np.indices(x.shape)
    columns = {"track": track, "time": 0.1 * frame, "x": x, "y": y}
    return vj.read_tracks(pd.DataFrame({k: own.ravel() for k, own in columns.items()}), **options)


@pytest.mark.parametrize(
    ("signs", "options"),
    [("true", {}), ("random", {}), ("turned", {}), ("true", {"polarity": "known"})],
)
def test_slow_motors_that_end_behind_their_start_keep_their_speed(signs, options):
    positions = walks(350, 22, 120, 14_000)
    behind = positions[:, -1] < positions[:, 0]
    flipped = {"true": [], "random": slice(None, None, 2), "turned": behind}[signs]
    positions[flipped] *= -1
    found = vj.analyse(
        on_a_line(positions), "motor", network="constant", velocity="per_state", **PLAIN, **options
    )
    speed = found.summary().loc["speed"]
    assert behind.mean() > 0.1
    assert speed["lower"] < 120 < speed["upper"] < 150
    assert found.fit.settings["polarity"] == options.get("polarity", "unknown")


def test_a_dead_control_gets_no_speed(command):
    live, dead = walks(20, 40, 600, 2000), walks(20, 40, 0, 14_000, seed=1)
    tracks = on_a_line([*dead, *live], conditions=["dead"] * 20 + ["live"] * 20)
    tracks.to_dataframe().to_csv("a.csv", index=False)
    output = command(
        "analyse a.csv --assay motor --length-unit nm --per-track --classes --no-tails --seed 1 --quiet"
    )
    said, numbers = (
        " ".join(output.split()),
        pd.read_csv("vjinfer-analyse/results.csv", index_col=0),
    )
    assert "The motors in live run" in said
    assert "No directed motion is supported in dead." in said
    assert numbers.loc["speed", "condition"] == "live"
    assert numbers.loc["speed", "median"] == pytest.approx(600, rel=0.03)
    assert numbers.loc["diffusion[diffuse]", "median"] == pytest.approx(14_000, rel=0.2)
    assert numbers.loc["sigma", "condition"].tolist() == ["dead", "live"]
    for name, condition in (("", "live"), ("without_runs_", "dead")):
        assert vj.load(f"vjinfer-analyse/{name}fit.nc").tracks.conditions == (condition,) * 20
        assert len(pd.read_csv(f"vjinfer-analyse/{name}states.csv")) == 800


def test_each_file_keeps_its_interval_exposure_and_cut_off(tmp_path):
    """One kind of motor, filmed twice. With one cut-off for both, the second would seem to go further."""
    runs = {"detachment_rates": [1.0]}
    for name, dt, shortest in (("fast", 0.1, 2), ("slow", 0.2, 8)):
        motor = vj.Process([500], [0], [[0]], 20, 2000, exposure=dt, shortest=shortest, **runs)
        table = motor.simulate(300, 200, dt, seed=shortest, length_unit="nm").to_dataframe()
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    files = [tmp_path / "fast.csv", tmp_path / "slow.csv"]
    tracks = vj.read_tracks(files, conditions="file", length_unit="nm")
    found = vj.analyse(
        tracks,
        "motor",
        network="constant",
        exposure="frame",
        bleaching=0,
        **PLAIN,
    )
    assert found.options["exposure"] == ((0.1, 0.1), (0.2, 0.2))
    assert found.options["shortest"] == ((0.1, 2), (0.2, 8))
    assert found.fit.settings["method"] == "laplace"
    assert "0.1 s and 0.2 s apart" in found.methods
    for name, truth in (("processivity", 500), ("sigma", 20)):
        assert found.summary().loc[name, "median"].tolist() == pytest.approx([truth] * 2, rel=0.15)


def test_a_network_without_runs_says_that_none_were_looked_for():
    found = vj.analyse(on_a_line(walks(20, 40, 600, 2000)), "motor", network="diffusive", **PLAIN)
    assert found.verdict.startswith("Directed motion was not tested for")
    assert "No directed motion" not in found.verdict
    assert "runs counted only" not in found.methods.lower()


def test_intervals_allow_for_replicates_that_the_fit_pools():
    each = [
        walks(8, 40, 0, diffusion, seed) for seed, diffusion in enumerate([2000, 4000, 8000, 16000])
    ]
    tracks = on_a_line(np.vstack(each), replicates=np.repeat(list("abcd"), 8).tolist())
    found = vj.analyse(tracks, "motor", network="diffusive", **PLAIN)
    assert found.fit.settings["per_replicate"] == ()
    assert "The fit pools the replicates" in " ".join(found.notes)
    lower, upper = found.summary().loc["diffusion[diffuse]", ["lower", "upper"]]
    plain = found.fit.summary().loc["diffusion[diffuse]"]
    assert upper / lower > 4 > 1.5 > plain["upper"] / plain["lower"]


def test_diffusion_that_was_turned_forward_and_thinned_has_no_runs():
    found = vj.analyse(in_the_plane(0), "motor", thin=4, **PLAIN)
    assert found.verdict.startswith("No directed motion is supported.")
    assert "speed" not in found.summary().index
    moving = found.summary().loc["time_above"]
    assert moving["by_diffusion"] == pytest.approx(moving["median"], abs=0.06)
    for done in (
        "Projected onto each track's main axis",
        "turned to gain ground",
        "one frame in 4",
    ):
        assert found.methods.count(done) == 1
    assert "--forward" not in found.methods


def test_a_drift_is_not_called_runs():
    found = vj.analyse(in_the_plane(35, direction=(1, 0)), "cargo", **PLAIN)
    assert found.verdict.startswith("The particles mostly diffuse, with a drift")
    speed = found.summary().loc["speed"]
    assert speed["lower"] < 35 < speed["upper"]
    assert speed["trust"] == "rough"


def test_bad_weights_lead_to_nuts_and_divergences_leave_nothing_firm(monkeypatch):
    plain, smoothed = _sample._plain_statistics, _laplace._Weighted.smoothed

    def with_divergences(stats):
        stats = plain(stats).copy(deep=True)
        stats["diverging"][:] = np.arange(stats.sizes["draw"]) % 20 == 0
        return stats

    monkeypatch.setattr(_laplace._Weighted, "smoothed", lambda self: (smoothed(self)[0], 0.9))
    monkeypatch.setattr(_sample, "_plain_statistics", with_divergences)
    tracks = on_a_line(walks(20, 40, 0, 4500))
    found = vj.analyse(tracks, "motor", network="diffusive", draws=100, **PLAIN)
    assert found.fit.settings["method"] == "nuts"
    assert found.summary()["why"].str.contains("5% of the draws diverged").all()
    assert (found.summary()["trust"] != "firm").all()
    forced = vj.analyse(tracks, "motor", network="diffusive", method="laplace", **PLAIN)
    assert "The sampling did not converge" in forced.verdict
    for module in (_final, _verdict):
        monkeypatch.setattr(module, "is_too_large_for_nuts", lambda *job: True)
    capped = vj.analyse(tracks, "motor", network="diffusive", **PLAIN)
    assert len(capped.fit._draws) == 2000
    assert "did not converge; see the warnings. A longer one was not tried" in capped.verdict
    assert (capped.summary()["trust"] != "firm").all()
