"""Options that are declared once, as fields of a dataclass. Imports nothing heavy.

The arguments of `fit`, the command line's flags, the settings that a fit saves and the report's
table all follow from these declarations.
"""

import functools
import inspect
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, cast

Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., object])
AUTO = "auto"


@dataclass(frozen=True)
class Flag:
    """How an option is written on the command line. With neither `words` nor `parse`, a switch."""

    help: str
    words: Mapping[str, object] | None = None  # each word that is allowed, and the value it means
    parse: Callable[[str], object] | None = None
    is_list: bool = False
    metavar: str | None = None


def words(*names: str) -> dict[str, str]:
    """Words that stand for themselves."""
    return {name: name for name in names}


def declare(
    default: Value, meaning: str, flag: Flag | None = None, *, phrase: str = "", saved: bool = True,
    is_open: bool = False,
) -> Value:  # fmt: skip
    """A field for an option. A saved fit that is older than the option gets its default.

    Args:
        meaning: For the docstrings of the functions that take it.
        phrase: What a methods text lists, if a switch is on.
        is_open: The argument defaults to None, which leaves it to the tracks or the machine.
    """
    facts = {"meaning": meaning, "flag": flag, "phrase": phrase, "saved": saved, "is_open": is_open}
    return field(default=default, metadata=facts)


def _arguments(
    kinds: Sequence[type], defaults: Mapping[str, object]
) -> Iterator[inspect.Parameter]:
    for f in (f for kind in kinds for f in fields(kind)):
        default = defaults.get(f.name, None if f.metadata["is_open"] else f.default)
        yield inspect.Parameter(f.name, inspect.Parameter.KEYWORD_ONLY, default=default)


def takes(*kinds: type, **defaults: object) -> Callable[[Function], Function]:
    """Spell out a function's `**options` as these kinds declare them, in its signature and its docstring."""

    def spell_out(function: Function) -> Function:
        plain = inspect.signature(function)
        named = [p for p in plain.parameters.values() if p.kind != p.VAR_KEYWORD]
        signature = plain.replace(parameters=[*named, *_arguments(kinds, defaults)])

        @functools.wraps(function)
        def with_options(*args: Any, **options: Any) -> object:
            try:
                bound = signature.bind(*args, **options)
            except TypeError as error:
                raise TypeError(f"{function.__name__}() {error}") from None
            bound.apply_defaults()
            return function(**bound.arguments)

        meanings = (f"{f.name}: {f.metadata['meaning']}" for kind in kinds for f in fields(kind))
        lines = (
            textwrap.fill(x, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
            for x in meanings
        )
        with_options.__doc__ = "\n".join([inspect.getdoc(function) or "", *lines])
        vars(with_options)["__signature__"] = signature
        return cast(Function, with_options)

    return spell_out


def phrases_of(options: object) -> list[str]:
    """Those of the switches that are on."""
    phrases = {f.name: f.metadata["phrase"] for f in fields(options)}  # type: ignore[arg-type]
    return [phrase for name, phrase in phrases.items() if phrase and getattr(options, name)]


def switches_of(kind: type) -> list[str]:
    return [f.name for f in fields(kind) if isinstance(f.default, bool)]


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
