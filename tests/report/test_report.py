import warnings
from dataclasses import replace

import pandas as pd
import pytest

import vjinfer as vj
from tests import plain
from vjinfer.report._style import png
from vjinfer.workflow._csv import write_csv

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def page(kinesin_fit, short, tmp_path_factory):
    """A comparison in which every name is awkward."""
    names = (MARKUP, r"$\oops{$", *kinesin_fit.tracks.names[2:])
    tracks = replace(kinesin_fit.tracks, names=names, length_unit="$_$<b>", notes=(MARKUP,))
    fit = plain.fit(tracks, vj.Network({MARKUP: "+", r"_$\bad$": 0}), **short)
    path = tmp_path_factory.mktemp("report") / "report.html"
    vj.report.write_report({MARKUP: fit, "$^$": fit}, path)
    return path


@pytest.mark.slow
def test_names_stay_text(page):
    text = page.read_text(encoding="utf-8")
    assert MARKUP not in text
    assert "<b>" not in text
    assert "velocity[&lt;img src=x" in text


@pytest.mark.slow
def test_the_report_in_a_browser(page, browser):
    tab, requests = browser.new_page(viewport={"width": 420, "height": 800}), []
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(page.as_uri())
    assert requests == [page.as_uri()]
    assert "no clear winner" in tab.locator("h1 + .verdict").first.inner_text()
    headings = tab.locator("h2").all_inner_texts()
    assert headings[:5] == [
        "Comparison",
        "Network",
        "Estimates",
        "Prior against posterior",
        "Tracks by state",
    ]
    assert (
        tab.evaluate("[...document.images].map(i => i.naturalWidth > 100 && !!i.alt)")
        == [True] * 11
    )
    assert tab.evaluate("document.documentElement.scrollWidth") <= 420
    tab.get_by_text("The priors", exact=True).first.click()
    assert tab.get_by_text("InverseGamma").first.is_visible()


def test_csv_cells_are_not_formulas(tmp_path):
    table = pd.DataFrame({"track": ["=1+1", "@a", "-b", "fine"], "+x": [-1.0, 2, 3, 4]})
    write_csv(table, tmp_path / "a.csv", overwrite=False)
    assert (tmp_path / "a.csv").read_text().split() == [
        "track,'+x",
        "'=1+1,-1.0",
        "'@a,2.0",
        "'-b,3.0",
        "fine,4.0",
    ]


def test_labels_come_back_as_they_were(tmp_path):
    labels = ["+ATP", "-ATP", "=a", "'+b", "'c", "@d", "-5"]
    tracks = vj.Tracks.from_arrays(
        [[0, 1]] * 7, 1, names=labels, conditions=labels, replicates=labels
    )
    write_csv(tracks.to_dataframe(), tmp_path / "a.csv", overwrite=False)
    back = vj.read_tracks(tmp_path / "a.csv", dt=1)
    assert back.names == back.conditions == back.replicates
    assert sorted(back.names) == sorted(labels)
    assert "\n-5," in (tmp_path / "a.csv").read_text()


def test_chosen_tracks_are_plotted(kinesin_fit):
    figure = vj.report.plot_states(kinesin_fit, ["3", "7"])
    assert [ax.get_title("left") for ax in figure.axes] == ["track 3", "track 7"]
    assert png(figure).startswith(b"\x89PNG")


def test_a_readers_warnings_are_saved_with_a_fit_and_head_its_report(kinesin_fit, tmp_path):
    table = kinesin_fit.tracks.to_dataframe()
    table.loc[5, "position"] = -9999
    with warnings.catch_warnings(action="ignore"):
        plain.fit(vj.read_tracks(table), "run_pause", method="laplace", draws=100).save(
            tmp_path / "a.nc"
        )
    vj.report.write_report(vj.load(tmp_path / "a.nc"), tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert page.index("Warnings from reading") < page.index("Took the -9999") < page.index("<h2")
