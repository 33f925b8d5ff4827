"""The layers, the packaging, and the public interface."""

import argparse
import ast
import importlib.util
import inspect
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path

import pytest

import vjinfer as vj
from vjinfer._options import Flag, declare, flags_of, phrases_of, record_of, takes
from vjinfer.cli._parser import build_parser
from vjinfer.model._settings import Settings

ROOT = Path(__file__).parents[1]
LAYERS = [
    "cli",
    "report",
    "workflow",
    "checks",
    "posterior",
    "sampling",
    "model",
    "process",
    "network",
    "likelihood",
    "readers",
    "tracks",
]
# The lowest layer that may import each library.
LIBRARIES = {
    "matplotlib": "report",
    "jinja2": "report",
    "nutpie": "sampling",
    "pymc": "model",
    "pytensor": "model",
    "arviz": "model",
    "numba": "likelihood",
}


def nodes_in(layer):
    for path in (ROOT / "vjinfer" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path, node


def imported_by(path, node):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if not isinstance(node, ast.ImportFrom):
        return []
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
    return [f"{module}.{alias.name}" for alias in node.names]


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in ROOT.glob("vjinfer/*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    for path, node in nodes_in(layer):
        for name in imported_by(path, node):
            top, second, *_ = [*name.split("."), ""]
            needed = LIBRARIES.get(top)
            if top == "vjinfer":
                needed = second if second in LAYERS or second.startswith("_") else "cli"
            assert needed not in LAYERS[: LAYERS.index(layer)], f"{path.name} imports {name}"


def test_the_modules_beneath_the_layers_import_none_of_them():
    for path in ROOT.glob("vjinfer/_[a-z]*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for name in imported_by(path, node):
                assert not set(name.split(".")) & set(LAYERS), f"{path.name} imports {name}"


@pytest.mark.parametrize(
    ("room", "others"),
    [("tables", {"formats", "geometry"}), ("geometry", {"formats"}), ("formats", {"geometry"})],
)
def test_the_rooms_of_the_readers_keep_apart(room, others):
    for path, node in nodes_in(f"readers/{room}"):
        for name in imported_by(path, node):
            assert not others & set(name.split(".")), f"{path.name} imports {name}"


@pytest.mark.parametrize("layer", LAYERS[: LAYERS.index("model")])
def test_layers_above_the_model_name_no_family(layer):
    families = {path.parent.name for path in ROOT.glob("vjinfer/likelihood/*/_family.py")}
    assert families
    for path, node in nodes_in(layer):
        for name in imported_by(path, node):
            assert not families & set(name.split(".")), f"{path.name} imports {name}"


@pytest.mark.parametrize("layer", LAYERS)
def test_an_underscore_attribute_stays_in_its_layer(layer):
    of_numba = {"_cache", "_getvalue", "_library", "_pass_builder"}
    defined, used = {"_replace", "_fields", "_asdict", *of_numba}, {}
    for path, node in nodes_in(layer):
        if isinstance(node, ast.FunctionDef):
            defined.add(node.name)
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            defined.add(node.target.id)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "self":
            defined.add(node.attr)
        elif isinstance(node, ast.Attribute):
            used[node.attr] = path.name
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "replace":
            used |= {keyword.arg or "": path.name for keyword in node.keywords}
    assert not {k: where for k, where in used.items() if re.match("_[a-z]", k) and k not in defined}


def test_one_declaration_makes_an_argument_a_flag_a_saved_setting_and_a_phrase():
    @dataclass(frozen=True)
    class Richer(Settings):
        tether: bool = declare(False, "Hold the particle.", Flag("hold it"), phrase="a tether")

    @takes(Richer)
    def build(tracks, **options):
        """Args:"""
        return Richer(**options)

    assert inspect.signature(build).parameters["tether"].default is False
    assert "tether: Hold the particle." in build.__doc__
    assert record_of(build(None, tether=True))["tether"] is True
    assert phrases_of(build(None, tether=True)) == ["a tether"]
    assert "tether" in flags_of(Richer)
    with pytest.raises(TypeError, match=r"build\(\) got an unexpected keyword argument 'teth'"):
        build(None, teth=True)


def test_environment_yml_follows_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    text = (ROOT / "environment.yml").read_text().replace("matplotlib-base", "matplotlib")
    python, *listed = re.findall(r"^  - (\S+[<>=]\S+)$", text, re.MULTILINE)
    left_to_pip = ("arviz", "nutpie", "pymc", "pytensor")
    everywhere = [x for x in project["dependencies"] if ";" not in x]
    assert python.startswith("python" + project["requires-python"])
    assert listed == [x for x in everywhere if not x.startswith(left_to_pip)]


def test_the_citation_names_this_version():
    assert f"\nversion: {vj.__version__}\n" in (ROOT / "CITATION.cff").read_text()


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
    """Whatever is taken out of the file needs its upgrade step in the changelog."""
    assert list(public_interface()) == (ROOT / "tests/data/interface.txt").read_text().splitlines()
