"""The layers, the packaging, and the promise of a stable public interface."""

import argparse
import ast
import inspect
import re
import tomllib
from pathlib import Path

import pytest

import vjinfer as vj
from vjinfer.cli._parser import build_parser

ROOT = Path(__file__).parents[1]
LAYERS = ["cli", "report", "workflow", "model", "process", "network", "likelihood", "tracks"]
# The lowest layer that may import each library.
LIBRARIES = {
    "matplotlib": "report",
    "jinja2": "report",
    "nutpie": "workflow",
    "pymc": "model",
    "pytensor": "model",
    "arviz": "model",
    "numba": "likelihood",
}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    for path in (ROOT / "vjinfer" / layer).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom) and getattr(node, "level", 0) != 1:
                for name in (
                    [node.module] if getattr(node, "module", None) else [a.name for a in node.names]
                ):
                    top = name.split(".")[0]
                    needed = "cli" if top == "vjinfer" else LIBRARIES.get(top, top)
                    assert needed not in LAYERS[: LAYERS.index(layer)], (
                        f"{path.name} imports {name}"
                    )


def test_environment_yml_follows_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    listed = re.findall(
        r"^  - (\S+[<>=]\S+)$", (ROOT / "environment.yml").read_text(), re.MULTILINE
    )
    assert listed == ["python" + project["requires-python"], *project["dependencies"]]


def signature(function):
    plain = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(plain))


def public_interface():
    for module in (vj, vj.report):
        for name in module.__all__:
            thing, full = getattr(module, name), f"{module.__name__}.{name}"
            made_by_users = callable(thing) and name not in ("Fit", "Tracks")
            yield full + (signature(thing) if made_by_users else "")
            for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
                if not member.startswith("_"):
                    yield f"{full}.{member}" + (signature(value) if callable(value) else "")
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        for action in parser._actions[1:]:
            flag = (action.option_strings or [action.metavar])[0]
            yield " ".join(["vjinfer", name, flag, *(action.choices or ())])


def test_the_public_interface_is_pinned():
    """Lines may be added to the file, and optional arguments to a line. Nothing may be taken out."""
    assert list(public_interface()) == (ROOT / "tests/data/interface.txt").read_text().splitlines()
