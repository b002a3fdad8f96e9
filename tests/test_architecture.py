"""Imports run one way, and what was released stays."""

import ast
import inspect
import re
from pathlib import Path

import typer

import jaxopt_ia as ia
from jaxopt_ia._cli.commands import app

ROOT = Path(__file__).parents[1]


def imported(path):
    """The parts of the package that a file takes something from."""
    nodes = [node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, ast.ImportFrom)]
    names = [f"{node.module}.{alias.name}".split(".") for node in nodes for alias in node.names]
    return {name[1] for name in names if name[0] == "jaxopt_ia"}


def test_a_part_imports_only_from_those_above_it_in_the_manual():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"), re.M)
    layer = {name: at for at, row in enumerate(rows) for name in re.findall(r"`(\w+)", row)}
    for path in (ROOT / "jaxopt_ia").rglob("*.py"):
        part = path.relative_to(ROOT).with_suffix("").parts[1]
        assert [name for name in imported(path) - {part} if layer[name] >= layer[part]] == [], path


def test_the_experiments_on_the_paper_use_public_names_only():
    paths = list((ROOT / "experiments" / "paper").rglob("*.py"))
    assert paths
    assert [path for path in paths if imported(path)] == []


def interface():
    """Every public name, attribute, argument and flag, with the place of each positional argument."""

    def members(name, value):
        yield name
        if inspect.isfunction(value) or (inspect.isclass(value) and not issubclass(value, Exception)):
            for at, each in enumerate(inspect.signature(value).parameters.values()):
                place = f"{at}:" * (each.kind is each.POSITIONAL_OR_KEYWORD)
                yield from [f"{name}({place}{each.name})"] * (each.name[0] != "_" and each.name != "self")
        if inspect.isclass(value) or inspect.ismodule(value):
            for attribute in dir(value):
                inherited = any(hasattr(base, attribute) for base in (tuple, dict, Exception))
                if attribute[0] != "_" and not inherited:
                    yield from members(f"{name}.{attribute}", getattr(value, attribute))

    found = {line for name in ia.__all__ for line in members(name, getattr(ia, name))}
    for name, command in typer.main.get_command(app).commands.items():
        found |= {f"jaxopt-ia:{name}", *(f"jaxopt-ia:{name}:{flag}" for each in command.params for flag in each.opts)}
    return found


def test_the_interface_is_the_released_one():
    """Add to the file what you make public. Never take anything out."""
    released = set((ROOT / "tests" / "stored" / "interface.txt").read_text(encoding="utf-8").split())
    assert interface() == released
