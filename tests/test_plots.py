"""Plots show the data, and keep users' text as text."""

import io
from xml.etree import ElementTree

import jax.numpy as jnp
import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxopt_ia as ia
from jaxopt_ia._plots import figures
from tests.results import result_of

LABEL = r"$\oops{$ <script>"


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def traced():
    problem = ia.Function(jnp.sum, n=9, optimum=9, unitation=True, name=LABEL)
    return ia.simulate("ea", problem, runs=50, budget=40, trace=True)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_ecdf_stops_at_the_budget(ax):
    ia.plot.ecdf([result_of([2, 4, 4, 99], 10), result_of([30], 50, algorithm="ia", planned_runs=2)], ax)
    assert ax.lines[0].get_xydata().tolist() == [[2, 0], [2, 0.25], [4, 0.75], [10, 0.75]]
    assert (ax.get_title(), legend(ax)) == ("OneMax, n = 3", ["(1+1) EA, budget 10", "(1+1) IA, budget 50 (partial)"])


@pytest.mark.parametrize("runtimes", [[1, 1, 1], [2, 4, 4], [1, 5, 10**6], [8 * 10**18] * 3])
def test_a_histogram_holds_every_success_and_no_censored_run(runtimes, ax):
    ia.plot.histogram(result_of([*runtimes, max(runtimes) + 1], max(runtimes)), ax)
    assert ax.patches[0].get_data().values.sum() == pytest.approx(0.75)
    assert legend(ax) == ["1 censored run not shown"]


def test_scaling_names_what_the_sizes_share(ax):
    ia.plot.scaling([result_of([n] * 4, 99, n=n, problem=f"python:name=g,n={n},optimum={n}") for n in (4, 8)], ax)
    assert ax.get_title() == "(1+1) EA on Function, name = g"


def test_scaling_marks_censored_sizes(ax):
    ia.plot.scaling([result_of([3 * n**2] * 4, 5000, n=n) for n in (10, 20, 100)], ax, bound="n**2")
    points = {line.get_marker(): line.get_xydata().tolist() for line in ax.lines if len(line.get_xdata())}
    assert points == {"o": [[10, 3], [20, 3]], "^": [[100, 0.5]]}
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_one_run_shows_ageing(ax):
    ia.plot.one_run("rls-ageing:mu=2,tau=40,p_die=1", "jump:n=30,k=8", ax, generations=600)
    fitness, oldest = ax.lines[0].get_ydata(), ax.figure.axes[1].lines[0].get_ydata()
    assert (len(fitness), fitness.max(), oldest.max()) == (601, 30, 40)
    assert (oldest[:-1][np.diff(fitness) < 0] == 40).tolist().count(True) == np.count_nonzero(np.diff(fitness) < 0) > 0


@pytest.mark.parametrize("name", ["ecdf", "histogram", "fixed_target", "fixed_budget"])
def test_a_label_is_drawn_as_it_was_typed(name, traced, ax):
    getattr(ia.plot, name)([traced, ia.simulate("ea", "onemax:n=9", runs=50, trace=True)], ax)
    svg = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg, format="svg")
    assert LABEL in "".join(ElementTree.fromstring(svg.getvalue()).itertext())


def test_a_notebook_gets_escaped_html(traced):
    assert LABEL in "".join(ElementTree.fromstring(traced._repr_html_()).itertext())


@pytest.mark.parametrize(("name", "begins"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")])
def test_formats(name, begins, traced, tmp_path):
    figures.save(traced, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(begins)
