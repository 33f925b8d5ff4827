"""Whole analyses of simulated tracks on which a verdict could easily be wrong."""

import numpy as np
import pandas as pd
import pytest

import vjinfer as vj
from case_studies.motors import Assay
from vjinfer.sampling import _sample
from vjinfer.workflow.analysis import _doubts, _final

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
    again = vj.load("vjinfer-analyse")
    assert again.verdict.count(". ") == 2
    assert again.per_track().groupby("condition")["class"].unique().to_dict() == {
        "dead": ["diffusive"],
        "live": ["processive"],
    }
    assert len(again.states()) == 1600 and again.fit_without_runs.tracks.conditions[0] == "dead"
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


def test_a_network_without_runs_does_not_hide_directed_motion():
    found = vj.analyse(on_a_line(walks(20, 40, 600, 2000)), "motor", network="diffusive", **PLAIN)
    assert found.verdict.startswith("There is directed motion, which the fixed network lacks.")
    assert "No directed motion" not in found.verdict
    assert found.persistence["directed"].all()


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
    diffusion = found.summary().loc["diffusion[diffuse]"]
    assert diffusion["lower"] < 4500 < diffusion["upper"] < 5600
    assert found.persistence.loc["all", ["answer", "travelling"]].tolist() == ["none", 0]
    assert "in x and y" in found.methods and found.methods.count("one frame in 4") == 1


def test_three_short_runs_are_too_few_to_tell():
    found = vj.analyse(on_a_line(walks(3, 5, 800, 500)), "motor", **PLAIN)
    assert found.verdict.startswith("There are too few data to tell")
    assert not found.persistence["directed"].any()
    assert (found.summary()["trust"].filter(regex="^speed$") == "unreliable").all()


def test_a_very_long_gap_does_not_hide_the_pauses():
    positions = Assay(speed_spread=0, stuck=0).record(30, np.random.default_rng(0)).positions
    longest = int(np.argmax(list(map(len, positions))))
    positions[longest] = np.insert(positions[longest], 20, [np.nan] * 6000)
    found = vj.analyse(on_a_line(positions), "motor", exposure=0.1, **PLAIN)
    assert found.verdict.startswith("The motors run in one direction, and pause between runs")
    assert found.summary().loc["pause_duration", "upper"] < 2


def test_dim_and_stuck_spots_neither_hide_the_motors_nor_get_a_speed():
    rng = np.random.default_rng(1)
    motors = Assay(speed=300, stuck=0, off_rates=(0.3, 0.1)).record(25, rng).positions
    dim = [rng.normal(0, 70, 15).cumsum() + rng.normal(0, 60, 15) for _ in range(100)]
    stuck = list(rng.normal(0, 18, (15, 200)))
    tracks = on_a_line([y * np.sign(y[-1] - y[0]) for y in (*motors, *dim, *stuck)])
    found = vj.analyse(tracks, "motor", exposure=0.1, seed=1, progressbar=False)
    assert found.summary().loc["speed", "median"] == pytest.approx(306, rel=0.12)
    running = found.fit.states(5).groupby("track", observed=True)["p_running"].mean()
    # A few brief walks go as far and as straight as a motor does.
    assert running.iloc[:25].mean() > 0.6 and (running.iloc[25:125] > 0.5).mean() < 0.1
    assert running.iloc[125:].max() < 0.01
    share = found.summary().loc["fraction[processive]"]
    assert share["lower"] < 25 / 140 < share["upper"]


def test_a_condition_gives_the_same_numbers_beside_another():
    fast, slow = walks(15, 40, 600, 2000), walks(15, 40, 300, 6000, seed=1)
    options = PLAIN | {"network": "constant", "tails": True}
    both = vj.analyse(on_a_line([*fast, *slow], conditions="a" * 15 + "b" * 15), "motor", **options)
    alone = vj.analyse(on_a_line(slow), "motor", **options).summary().loc["speed"]
    beside = both.summary().loc["speed"].iloc[1]
    assert beside["median"] == pytest.approx(alone["median"], abs=0.3 * alone["sd"])
    assert beside["ratio_lower"] < 0.5 < beside["ratio_upper"]
    again = vj.fit(both.tracks, **both.options, progressbar=False).summary()
    assert (abs(again["mean"] - both.fit.summary()["mean"]) < 0.2 * again["sd"]).all()
    assert len(both.fit.contrasts()) and "all" in both.fit.options["differ"]


def test_a_drift_is_not_called_runs():
    found = vj.analyse(in_the_plane(35, direction=(1, 0)), "cargo", **PLAIN)
    assert found.verdict.startswith("The particles mostly diffuse, with a drift")
    speed = found.summary().loc["speed"]
    assert speed["lower"] < 35 < speed["upper"]
    assert speed["trust"] == "rough"


def test_a_poor_gaussian_leads_to_nuts_and_divergences_leave_nothing_firm(monkeypatch):
    plain = _sample._plain_statistics

    def with_divergences(stats):
        stats = plain(stats).copy(deep=True)
        stats["diverging"][:] = np.arange(stats.sizes["draw"]) % 20 == 0
        return stats

    def of_the_model(**options):
        found = vj.analyse(tracks, "motor", network="diffusive", **PLAIN | options)
        return found.fit.settings["method"], found.summary().loc[["sigma", "diffusion[diffuse]"]]

    monkeypatch.setattr(_doubts, "shortfall", lambda *draws: 3.0)
    monkeypatch.setattr(_sample, "_plain_statistics", with_divergences)
    tracks = on_a_line(walks(20, 40, 0, 4500))
    method, numbers = of_the_model(draws=100)
    assert method == "nuts" and numbers["why"].str.contains("5% of the draws diverged").all()
    monkeypatch.setattr(_final, "_MOST_STEPS_FOR_NUTS", 10)
    for options in ({"method": "laplace"}, {"per_track": ["sigma"]}):
        method, numbers = of_the_model(**options)
        assert method == "laplace" and numbers["why"].str.contains("may be too narrow").all()


def test_real_vesicles_without_microtubules_do_not_travel(external):
    tracks = vj.read_tracks(external / "inv_nocodazole.csv")
    tracks = tracks[np.array(tracks.conditions) == "nocodazole"]
    found = vj.analyse(tracks, "cargo", seed=1, progressbar=False)
    assert found.persistence.iloc[0][["answer", "travelling"]].tolist() == ["none", 0]


@pytest.mark.slow
def test_two_gliders_among_stuck_spots_are_counted():
    rng = np.random.default_rng(0)
    positions = rng.normal(0, 70, (25, 11, 2))
    steps = rng.lognormal(7.6, 0.5, (2, 11)) * np.exp(1j * rng.normal(0, 0.5, (2, 11)).cumsum(1))
    positions[:2] += np.stack([steps.real, steps.imag], axis=-1).cumsum(axis=1)
    found = vj.analyse(vj.Tracks.from_arrays(positions, 6.0), "cargo", seed=1, progressbar=False)
    assert found.persistence.iloc[0][["answer", "travelling"]].tolist() == ["too few data", 2]
