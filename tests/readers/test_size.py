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

pytestmark = pytest.mark.filterwarnings("ignore::vjinfer.readers._read.ReadWarning")
TABLE = pd.concat(simulated(k).assign(cell=f"c{k}") for k in range(25)).drop(columns="frame")
TEXT = TABLE.rename(columns={"x": "x (µm)", "y": "y (µm)"}).to_csv(index=False)
LINES = TEXT.splitlines(keepends=True)


def with_late(*lines):
    return "".join([*LINES[:-40], *lines, *LINES[-40:]])


def outcome(path):
    try:
        tracks = vj.read_tracks(path)
    except ValueError as error:
        return str(error)
    return tracks.to_dataframe().to_dict("list"), tracks.notes, tracks.censored, tracks.length_unit


@pytest.mark.parametrize(
    ("content", "is_plain"),
    [
        (TEXT, True),
        (TEXT.encode("utf-16"), True),
        (TEXT.encode("cp1252"), True),
        ("\ufeffA title\r\n\r\n" + TEXT.replace("\n", "\r\n") + "\r\n", True),
        (TEXT.replace(",", ";").replace(".", ","), True),
        (TEXT.replace("\n", ",\n"), True),
        (TEXT.replace("\n", "\n,s,,,\n", 1), True),
        (with_late("\n", "1,90,NA,,c24\n", ",5,1,1,c24\n"), True),
        (with_late(LINES[-41]), True),
        (with_late("1,90,oops,1,c24\n"), False),
        (with_late("1,90,5,5,5,c24\n"), False),
        (with_late("# laser off\n", LINES[0]), False),
        (with_late("Cell,2,,,\n"), False),
    ],
    ids=lambda value: str(len(value)) if not isinstance(value, bool) else "",
)
def test_by_column_is_as_by_cell(tmp_path, monkeypatch, content, is_plain):
    path, bodies, plain_body = tmp_path / "a.csv", [], _text.plain_body
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    by_cell = outcome(path)
    monkeypatch.setattr(_text, "_TOP", 2**13)
    monkeypatch.setattr(_text, "plain_body", lambda *x: bodies.append(plain_body(*x)) or bodies[0])
    assert outcome(path) == by_cell
    assert (bodies[0] is not None) == is_plain


def test_limits_are_met_before_the_reading(tmp_path, monkeypatch):
    monkeypatch.setattr(_text, "_TOP", 2**13)
    monkeypatch.setattr(_text, "LOOSE_TEXT", _limits.LOOSE_TEXT._replace(most=2**14))
    (path := tmp_path / "a.csv").write_text(with_late("# laser off\n"), "utf-8")
    with pytest.raises(
        ValueError, match=r"not a plain table; split it, or save it with one header"
    ):
        vj.read_tracks(path)
    monkeypatch.setattr(_limits, "_MOST_ROWS", 1000)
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
