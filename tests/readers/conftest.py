import warnings

import openpyxl
import pytest

import vjinfer as vj
from vjinfer.readers._read import ReadWarning


@pytest.fixture
def read_rows(tmp_path):
    """Save rows of cells as text or as a workbook, and read them."""

    def write_and_read(rows, saved_as=",", **options):
        path = tmp_path / "a.table"
        if saved_as == "xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append([None if cell == "" else cell for cell in row])
            book.save(path)
        else:
            mark = "," if saved_as == ";" else "."
            cells = [
                [str(x).replace(".", mark) if isinstance(x, float) else str(x) for x in row]
                for row in rows
            ]
            path.write_text("\n".join(map(saved_as.join, cells)), "utf-8")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReadWarning)
            return vj.read_tracks(path, **options)

    return write_and_read
