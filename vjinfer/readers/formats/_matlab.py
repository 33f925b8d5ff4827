"""MATLAB files: which variable holds the tracks. Only those that may are loaded."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ..._arguments import option
from .._limits import ARRAYS
from .._spots import Options, Spots
from ..tables._header import recognise
from . import _diatrack, _fiesta, _hdf5, _matlab_v5, _matlab_v73, _minflux, _utrack
from ._nested import WHAT_IS_READ, entries, holds_tracks, read_nested, records

_KNOWN = (_fiesta.MOLECULES, _fiesta.FILAMENTS, "tracksFinal")
_NESTED = ("cell", "struct")
_NUMBERS = ("double", "single", "logical", "int", "uint")


class Variable(NamedTuple):
    shape: tuple[int, ...]
    kind: str  # MATLAB's class
    size: int  # bytes, unpacked, as far as is known before it is loaded
    load: Callable[[], Any]

    @property
    def dimensions(self) -> int:
        """Of numbers; 0 for anything else."""
        return sum(length > 1 for length in self.shape) * self.kind.startswith(_NUMBERS)


def _damaged(error: Exception) -> ValueError:
    return ValueError(f"it cannot be read ({error}); save it again from MATLAB.")


def _loaded(variable: Variable) -> object:
    ARRAYS.check(variable.size)
    try:
        return variable.load()
    except Exception as error:  # SciPy and h5py raise many kinds on a damaged file
        raise _damaged(error) from None


def _of_variable(name: str, value: object, options: Options) -> Spots:
    if structs := records(value, "Results"):
        return _fiesta.read_objects(structs, is_filament=name == _fiesta.FILAMENTS)
    if structs := records(value, *_utrack.FIELDS):
        return _utrack.read_tracks_final(structs, options)
    if _diatrack.is_diatrack(value):
        return _diatrack.read_frames(entries(value))
    spots = read_nested(value, options)
    spots.format = f"MATLAB variable {name!r}"
    return spots


def _is_known(value: object) -> bool:
    return bool(
        records(value, "Results") or records(value, *_utrack.FIELDS)
    ) or _diatrack.is_diatrack(value)


def _as_columns(variables: dict[str, Variable], options: Options) -> list[str]:
    """The variables, if they are themselves the columns of one table."""
    arrays = [name for name, x in variables.items() if x.dimensions or x.kind == "cell"]
    if _minflux.is_abberior(arrays):
        return [name for name in arrays if name in _minflux.FIELDS]
    vectors = [name for name in arrays if variables[name].dimensions <= 1]
    header = recognise(vectors, options) if vectors else None
    return [vectors[k] for k in header.places.values()] if header and header.complete else []


def _candidates(variables: dict[str, Variable], options: Options) -> dict[str, object]:
    """The likeliest kind of those that hold tracks. A matrix is left unloaded, as None."""
    # A `sheet` that names no variable may be meant for a workbook that is read with this file.
    for names in ([options.sheet], _KNOWN, variables):
        nested = [x for x in names if x in variables and variables[x].kind in _NESTED]
        fitting = [
            x for x in nested if x and (variables[x].size <= ARRAYS.most or len(nested) == 1)
        ]
        values = {name: _loaded(variables[name]) for name in fitting}
        known = {name: x for name, x in values.items() if _is_known(x)}
        usable = {name: x for name, x in values.items() if holds_tracks(x)}
        cells = {name: x for name, x in usable.items() if not records(x)}
        matrices = {x: None for x in names if x and x in variables and variables[x].dimensions == 2}
        if found := known or cells or usable | matrices:
            return found
    return {}


def _not_read(names: list[str]) -> list[str]:
    if not names:
        return []
    return [
        f"Did not read {', '.join(names[:12])}; {option('sheet', names[0])} reads that instead."
    ]


def _read(variables: dict[str, Variable], options: Options) -> Spots:
    columns = [] if options.sheet in variables else _as_columns(variables, options)
    found = {} if _minflux.is_abberior(columns) else _candidates(variables, options)
    # Beside cells or structs of tracks, vectors such as t and x are what a loop left behind.
    if columns and all(value is None for value in found.values()):
        spots = read_nested({name: _loaded(variables[name]) for name in columns}, options)
        spots.format = f"MATLAB variables {', '.join(columns)}"
        spots.cautions += _not_read(list(found))
        return spots
    if not found:
        held = ", ".join(
            f"{k} ({'×'.join(map(str, x.shape))} {x.kind})" for k, x in list(variables.items())[:12]
        )
        raise ValueError(
            f"it holds no tracks, but only {held or 'nothing'}; {WHAT_IS_READ}, or use writetable."
        )
    name = _fiesta.MOLECULES if _fiesta.MOLECULES in found else next(iter(found))
    if len(found) > 1 and name != _fiesta.MOLECULES:
        raise ValueError(
            f"choose which variable holds the tracks, of {', '.join(found)}, with {option('sheet', 'NAME')}."
        )
    value = _loaded(variables[name]) if found[name] is None else found[name]
    spots = _of_variable(name, value, options)
    others = [
        k
        for k, x in variables.items()
        if k != name and (k in found or x.dimensions == 2 or x.kind == "cell")
    ]
    spots.notes += _not_read(others)
    return spots


def read_mat(path: Path, options: Options) -> Spots:
    """`sheet` names the variable, where several hold tracks."""
    if _hdf5.is_hdf5(path):
        with _hdf5.opened(path) as file:
            return _read({k: Variable(*x) for k, x in _matlab_v73.variables(file).items()}, options)
    try:
        variables = {name: Variable(*x) for name, x in _matlab_v5.variables(path).items()}
    except Exception as error:
        raise _damaged(error) from None
    return _read(variables, options)
