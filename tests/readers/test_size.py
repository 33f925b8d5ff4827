"""Large files: the quick way through a plain table, and the limits."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io

import vjinfer as vj
from tests.readers.writers import as_cells, simulated
from vjinfer.readers import _limits
from vjinfer.readers.formats import _text
from vjinfer.readers.tables import _plain

pytestmark = pytest.mark.filterwarnings("ignore::vjinfer.readers._read.ReadWarning")
TABLE = pd.concat(simulated(k).assign(cell=f"c{k}") for k in range(25)).drop(columns="frame")
TEXT = TABLE.rename(columns={"x": "x (µm)", "y": "y (µm)"}).to_csv(index=False)
LINES = TEXT.splitlines(keepends=True)


def with_late(*lines):
    return "".join([*LINES[:-40], *lines, *LINES[-40:]])


def outcome(path, **options):
    try:
        tracks = vj.read_tracks(path, **options)
    except ValueError as error:
        return str(error)
    return tracks.to_dataframe().to_dict("list"), tracks.notes, tracks.censored, tracks.length_unit


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (TEXT, "plain table"),
        (TEXT.encode("utf-16"), "plain table"),
        (TEXT.encode("cp1252"), "plain table"),
        ("\ufeffA title\r\n\r\n" + TEXT.replace("\n", "\r\n") + "\r\n", "plain table"),
        (TEXT.replace(",", ";").replace(".", ","), "plain table"),
        (TEXT.replace("\n", ",\n"), "plain table"),
        (TEXT.replace("\n", "\n,s,,,\n", 1), "plain table"),
        (with_late("\n", "1,90,NA,,c24\n", ",5,1,1,c24\n"), "rows with no position"),
        (with_late(LINES[-41]), "a repeated time"),
        (with_late("1,90,oops,1,c24\n"), f"row {len(LINES) - 39}: 'oops'"),
        (with_late("1,90,5,5,5,c24\n"), f"row {len(LINES) - 39} has 6 cells"),
        (with_late("# laser off\n", LINES[0]), "Passed over 2 comments"),
        (with_late("Cell,2,,,\n"), "Passed over 1 comments"),
        (TEXT[:-8], f"row {len(LINES)}, the last, which is cut off"),
    ],
    ids=range(14),
)
def test_by_column_is_as_by_cell(tmp_path, monkeypatch, content, said):
    path, blocks, by_column = tmp_path / "a.csv", [], _plain._by_column
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    by_cell = outcome(path), outcome(path, bad_cells="skip")
    assert said in str(by_cell[0])
    monkeypatch.setattr(_text, "_BLOCK", 2**13)
    monkeypatch.setattr(_text, "LOOSE_TEXT", _limits.LOOSE_TEXT._replace(most=2**14))
    monkeypatch.setattr(_plain, "_by_column", lambda *x: blocks.append(by_column(*x)) or blocks[-1])
    assert (outcome(path), outcome(path, bad_cells="skip")) == by_cell
    assert sum(map(bool, blocks)) >= len(blocks) - 2 > 6


def test_limits_are_met_before_the_reading(tmp_path, monkeypatch):
    monkeypatch.setattr(_text, "_BLOCK", 2**13)
    monkeypatch.setattr(_text, "LOOSE_TEXT", _limits.LOOSE_TEXT._replace(most=2**14))
    wide = pd.DataFrame(np.arange(6000).reshape(-1, 3), columns=["frame", "Track 1", "Track 2"])
    wide.to_csv(path := tmp_path / "a.csv", index=False)
    with pytest.raises(ValueError, match="a row for each point; split it"):
        vj.read_tracks(path)
    monkeypatch.setattr(_limits, "_MOST_ROWS", 1000)
    path.write_text(TEXT, "utf-8")
    with pytest.raises(ValueError, match="rows and the limit is 1,000"):
        vj.read_tracks(path)


def test_a_workbook_is_judged_by_its_unpacked_size(tmp_path):
    with (
        zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/worksheets/sheet1.xml", "w") as sheet,
    ):
        for _ in range(257):
            sheet.write(bytes(2**20))
    with pytest.raises(ValueError, match="257 MiB and the limit is 256 MiB for a workbook"):
        vj.read_tracks(tmp_path / "a.xlsx")


def test_only_the_needed_variables_are_loaded(tmp_path, monkeypatch):
    track, loaded, loadmat = (
        np.column_stack([0.5 * np.arange(5), [1, 3, 4, 8, 9]]),
        [],
        scipy.io.loadmat,
    )
    content = {
        "movie": np.zeros((9, 9, 9)),
        "mask": np.eye(9),
        "tracks": as_cells([track, track + 9]),
    }
    scipy.io.savemat(tmp_path / "a.mat", content, do_compression=True)

    def spy(path, **options):
        loaded.extend(options["variable_names"])
        return loadmat(path, **options)

    monkeypatch.setattr(scipy.io, "loadmat", spy)
    assert (len(vj.read_tracks(tmp_path / "a.mat")), loaded) == (2, ["tracks"])
