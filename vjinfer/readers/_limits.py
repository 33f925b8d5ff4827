"""How much is read. Each limit keeps memory under about 3 GB, and the wait to a minute or two."""

from typing import NamedTuple

_MIB = 2**20
_LESS = "split it, or keep only the track, time and position columns"


class Limit(NamedTuple):
    most: int  # bytes
    of: str
    remedy: str

    def check(self, size: float) -> None:
        if size > self.most:
            raise ValueError(
                f"it holds {_spelled(size)} and the limit is {_spelled(self.most)} {self.of}; {self.remedy}."
            )


def _spelled(size: float) -> str:
    return f"{size / 2**30:.3g} GiB" if size >= 2**30 else f"{size / _MIB:.0f} MiB"


ANY_FILE = Limit(1024 * _MIB, "for any file", _LESS)
WORKBOOK = Limit(256 * _MIB, "for a workbook, unpacked", "save the tracks as CSV")
ARRAYS = Limit(512 * _MIB, "for a variable or a dataset, unpacked", _LESS)
MARKUP = Limit(192 * _MIB, "for XML and JSON", "export the tracks as CSV")
LOOSE_TEXT = Limit(
    64 * _MIB, "unless it is a table with a row for each point", "split it, or save it so"
)
_MOST_ROWS = 20_000_000


def check_rows(count: int) -> None:
    if count > _MOST_ROWS:
        raise ValueError(
            f"it has {count:,} or more rows and the limit is {_MOST_ROWS:,}; split it."
        )
