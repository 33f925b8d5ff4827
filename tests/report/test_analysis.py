"""The report of an analysis in a real browser, with 500 tracks and hostile names."""

from dataclasses import replace

import arviz as az
import numpy as np
import pytest

import vjinfer as vj
from case_studies.true_paths import measure

pytestmark = pytest.mark.slow

HOSTILE = [
    "</script><script>alert(1)</script>",
    "<img src=x onerror=alert(1)>",
    "\"'\\\u2028{{ 1 }}",
    "<!--",
    "x" * 900,
]
CONDITIONS = ["<b>wild</b>", "__proto__"]
FIXED = {"per_track": [], "classes": [], "tails": False, "outliers": False}


@pytest.fixture(scope="module")
def analysis(short):
    fast = vj.Process.example("kinesin")
    positions = [
        y
        for seed, process in enumerate([fast, replace(fast, velocities=[500, 0])])
        for y in process.simulate(250, 11, 0.1, seed)
        .to_dataframe()["position"]
        .to_numpy()
        .reshape(250, -1)
    ]
    names = [*HOSTILE, *(f"track {k}" for k in range(len(HOSTILE), 500))]
    tracks = vj.Tracks.from_arrays(
        positions,
        0.1,
        names=names,
        conditions=np.repeat(CONDITIONS, 250),
        replicates=np.arange(500) % 5,
        length_unit="nm",
    )
    fixed = FIXED | {"differ": ["velocity"], "diffusion": "per_state", "start": "stationary"}
    return vj.analyse(
        tracks, "motor", network="run_pause", faster_than="0.65um/s", **fixed, **short
    )


@pytest.fixture
def tab(analysis, browser, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "analysis.html"
    if not path.exists():
        vj.report.write_report(analysis, path)
    page, events = browser.new_page(viewport={"width": 900, "height": 900}), []
    page.on("request", lambda request: events.append(request.url))
    page.on("pageerror", lambda error: events.append(error))
    page.on("console", lambda message: events.append(message.text))
    page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
    page.goto(path.as_uri())
    yield page
    assert events == [path.as_uri()]
    page.close()


def listed(tab, column=1):
    return tab.locator(f"#list tbody td:nth-child({column})").all_text_contents()


def test_numbers_are_by_condition(analysis):
    speeds = analysis.summary().loc["speed"]
    assert speeds["condition"].tolist() == CONDITIONS
    assert speeds["median"].tolist() == pytest.approx([800, 500], rel=0.03)
    assert speeds["ratio_lower"].iloc[1] < 500 / 800 < speeds["ratio_upper"].iloc[1]


def test_it_opens_with_the_result_and_names_stay_text(analysis, tab):
    assert tab.locator("h1 + .verdict").inner_text().strip() == analysis.verdict
    assert tab.locator("#candidates tr").count() == 1 + len(analysis.candidates)
    assert "500 tracks" in tab.locator("#methods").inner_text()
    assert listed(tab) == list(analysis.tracks.names)
    assert tab.locator("#list img, b").count() == 0
    tab.set_viewport_size({"width": 420, "height": 800})
    tab.locator("#list tbody tr").nth(4).click()
    assert tab.evaluate("document.documentElement.scrollWidth") <= 420
    tab.get_by_text("All numbers").click()
    for table in ("main", "numbers"):
        assert tab.evaluate(f"document.getElementById('{table}').parentNode.scrollWidth") <= 420
    assert tab.locator("#main td:first-child").all_text_contents() == CONDITIONS


def test_the_time_above_a_speed_tells_the_conditions_apart(analysis):
    fast, slow = analysis.summary().loc["time_above", "median"]
    exact = replace(vj.Process.example("kinesin"), sigma=1e-6).simulate(1, 20_000, 0.1, 1)
    truth = measure([exact.to_dataframe()["position"].to_numpy()], 0.1, 650, analysis.over, 0)
    assert (fast, slow) == pytest.approx((truth["time_above"], 0), abs=0.05)
    assert analysis.faster_than == 650
    assert "faster than 650 nm/s" in analysis.verdict
    curves = analysis.time_above().set_index("faster_than")
    assert curves.loc[650, "median"].tolist() == [fast, slow]
    assert (curves.groupby("condition")["median"].diff().dropna() < 0.005).all()


def test_each_replicate_has_a_point(analysis):
    speeds = analysis._numbers.replicates.query("quantity == 'speed'")
    assert speeds["replicate"].tolist() == list("01234") * 2
    assert speeds["value"].tolist() == pytest.approx([800] * 5 + [500] * 5, rel=0.1)


def test_the_data_come_first_and_the_jargon_is_folded(tab):
    seen = [x for x in tab.locator("img").all() if x.is_visible()]
    assert [x.get_attribute("alt") for x in seen] == [
        "Tracks coloured by state",
        "Speeds of runs",
        "Durations of pauses",
        "Mean squared displacement",
        "The main numbers, by condition",
        "The share of time that is faster than each speed",
    ]
    text = tab.locator("body").inner_text()
    assert not [x for x in ("nats", "elpd", "ESS") if x in text]
    assert not any(tab.locator(x).is_visible() for x in ("#candidates", "#numbers", "#plane"))
    tab.get_by_text("The search for a model").click()
    assert tab.locator("#candidates").is_visible()


def test_a_notebook_shows_short_tables_and_a_picture(analysis, browser):
    page = browser.new_page()
    for shown, word, pictures in (
        (analysis.tracks, "replicates", 0),
        (analysis.fit, "velocity[", 0),
        (analysis, "Speed while running", 1),
    ):
        page.set_content(shown._repr_html_())
        assert word in page.locator("table").inner_text()
        assert page.locator("tr").count() < 30
        assert (page.locator("img").count(), page.locator("b").count()) == (pictures, 0)
    page.close()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_arviz_scores_the_saved_fit_by_its_tracks(analysis, tmp_path):
    analysis.fit.save(tmp_path / "fit.nc")
    assert az.loo(az.from_netcdf(tmp_path / "fit.nc")).n_data_points == 500


def test_sorting_and_filtering(analysis, tab):
    states = analysis.fit.states()
    by_track = states.groupby("track", observed=True)
    furthest = (by_track["position"].last() - by_track["position"].first()).idxmax()
    for _ in range(2):
        tab.get_by_role("button", name="Net distance").click()
    assert listed(tab)[0] == tab.locator("#title").text_content() == furthest
    tab.select_option("#state", label="pause")
    assert set(listed(tab)) == set(states.loc[states["p_pause"] > 0.502, "track"]) | (
        set(listed(tab)) & set(states.loc[states["p_pause"] > 0.498, "track"])
    )
    tab.select_option("#state", label="any state")
    tab.select_option("#condition", label=CONDITIONS[1])
    assert set(listed(tab, 2)) == {CONDITIONS[1]}
    tab.fill("#name", "track 49")
    assert tab.locator("#count").inner_text() == "10 of 500 tracks"
    tab.fill("#name", "no such")
    assert tab.locator("#title").inner_text() == "No track matches"


def test_the_last_track_can_be_zoomed_and_read(analysis, tab):
    def picture():
        return tab.evaluate("document.getElementById('plot').toDataURL()")

    tab.locator("#list tbody tr").last.click()
    whole = picture()
    tab.click("#closer")
    assert tab.locator("#range").inner_text() == "0.55 of 1.1 s"
    assert picture() != whole
    tab.click("#whole")
    assert picture() == whole
    tab.hover("#plot", position={"x": tab.locator("#plot").bounding_box()["width"] - 16, "y": 100})
    when, _, run, _ = tab.locator("#readout").inner_text().split(" · ")
    assert when == "1.1 s"
    assert int(run[4:-1]) == pytest.approx(100 * analysis.fit.states()["p_run"].iloc[-1], abs=1)
    tab.click("#previous")
    assert tab.locator("#title").inner_text() == "track 498"
