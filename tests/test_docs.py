"""The examples in the README and the docs work as they stand."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

import jaxopt_ia as ia

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
SHORTENED = {
    "experiments.paper": ["--only", "gap-of-one"],
    "experiments.benchmark": ["--only", "growth", "--most-runs", "1"],
    "experiments.gpu": ["--help"],  # it needs NVIDIA's compiler; test_experiments.py runs it for the CPU
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page):
    lines = [part for block in blocks(page, "sh") for line in block.splitlines() for part in line.split(" && ")]
    return [[word for word in shlex.split(line, comments=True) if word != "JAX_PLATFORMS=cpu"] for line in lines]


def arguments(command):
    """What to give Python for a command. Installing and testing are what .ci/run does, so they are only checked."""
    match command:
        case ["jaxopt-ia", *rest]:
            return ["-m", "jaxopt_ia", *rest]
        case ["python", "-m", module, *rest]:
            return ["-m", module, *rest, *SHORTENED[module]]
        case ["pip", "install", project, *_]:
            assert set(re.findall(r"\w+", project)) <= set(PROJECT["optional-dependencies"])
        case _:
            assert command in (["pytest"], ["pytest", "-m", "slow"])


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_and_code(page, python, tmp_path):
    """A block that begins with a comment that names a file is saved under that name first."""
    for block in blocks(page, "(?:toml|text|py)"):
        if name := re.match(r"[#c] (\w+\.\w+)\n", block):
            (tmp_path / name[1]).write_text(block)
    for each in dict.fromkeys(tuple(found) for found in map(arguments, commands(page)) if found):
        done = python(*each, PYTHONPATH=str(ROOT))
        assert done.returncode == 0, done.stderr
    done = python("-c", "\n".join(blocks(page, "python")), MPLBACKEND="agg")
    assert done.returncode == 0, done.stderr


def test_the_citation_names_this_release():
    assert f"\nversion: {ia.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
