"""Options that are declared once, as fields of a dataclass. Imports nothing heavy.

The command line's flags, the settings that a fit saves and the report's table all follow from
these declarations.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

Value = TypeVar("Value")
AUTO = "auto"


@dataclass(frozen=True)
class Flag:
    """How an option is written on the command line. With neither `words` nor `parse`, a switch."""

    help: str
    words: Mapping[str, object] | None = None  # each word that is allowed, and the value it means
    parse: Callable[[str], object] | None = None
    count: str | None = None  # for a list, argparse's "+" or "*"
    metavar: str | None = None


def words(*names: str) -> dict[str, str]:
    """Words that stand for themselves."""
    return {name: name for name in names}


def declare(default: Value, flag: Flag | None = None, saved: bool = True) -> Value:
    """A field for an option. Its default must be the behaviour from before the option existed."""
    return field(default=default, metadata={"flag": flag, "saved": saved})


def flags_of(kind: type) -> dict[str, Flag]:
    return {f.name: f.metadata["flag"] for f in fields(kind) if f.metadata["flag"]}


def saved_defaults(kind: type) -> dict[str, Any]:
    """The options that a fit records, each with its default."""
    return {f.name: f.default for f in fields(kind) if f.metadata["saved"]}


def record_of(options: object) -> dict[str, Any]:
    return {name: getattr(options, name) for name in saved_defaults(type(options))}


def among(kind: type, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `arguments` that are options of this kind."""
    return {f.name: arguments[f.name] for f in fields(kind) if f.name in arguments}
