"""What engines need to know about an algorithm. All but its laws follows from its operators."""

from typing import Any, NamedTuple, Protocol

from jaxopt_ia._operators.laws import Law, LevelArray
from jaxopt_ia._operators.mutation import Mutation
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._toolkit.recording import Operation, Recorder
from jaxopt_ia._toolkit.script import Script

_KEEPING_CALM = {"choose", "clone", "mutation", "age", "select", "fill_up", "read", "recall", "remember"}


class GenerationLaw(Protocol):
    """Of an algorithm with one parent. Skipping and `exact` are built on this."""

    @property
    def mutation(self) -> Mutation: ...

    @property
    def elitist(self) -> bool:
        """Whether the parent is always the best point so far."""

    def __call__(self, problem: Landscape, levels: LevelArray, negligible: float) -> Law:
        """What a whole generation does to the level of the parent."""


class Plus(NamedTuple):
    """Of an algorithm with a population: a generation applies one mutation to copies of parents, ages all cells by
    one, and keeps the fittest. Skipping is built on this."""

    tau: int | None  # no cell dies unless it is older. None if none ever does
    ties_inherit: bool  # whether an offspring that is as fit as its parent has its age


class Needs(NamedTuple):
    mutations: tuple[Mutation, ...]
    broods: tuple[int, ...]  # the cells of each mutation
    offspring: int  # that may be evaluated in one generation, newborns apart
    largest: int  # of the rows of cells that are evaluated at once
    newborns: int  # at most, in a generation or at the start
    makes_strings: bool  # other than by flips and births
    reads_strings: bool
    lone_offspring: bool  # whether one parent and its one mutant are all the cells that there are
    elitist: bool  # whether, of those two, the fitter always survives
    copies_are_idle: bool  # whether a generation that makes an unchanged copy changes nothing but the age
    calm_below: Any  # an age: if no parent has reached it, nothing dies or is born. None unless that saves much


class Bound(NamedTuple):
    """An algorithm, ready for one problem."""

    name: str
    identity: str  # what of it goes into the random keys
    script: Script
    needs: Needs
    law: GenerationLaw | None
    plus: Plus | None


def needs_of(script: Script, recorder: Recorder) -> Needs:
    text, operations = script.text, script.text.operations
    names = [operation.name for operation in operations]
    mutations, broods = tuple(m for m, _ in recorder.mutations), tuple(size for _, size in recorder.mutations)
    read = {dict(operation.options).get("what") for operation in operations}
    makes = bool({"crossover", "evaluate_cells", "evaluate_points"} & set(names)) or not all(
        m.by_flips for m in mutations
    )
    reads = "bits" in read or "distance" in names or any(dict(each.options).get("diversity") for each in operations)
    lone = (text.mu, broods) == (1, (1,)) and not (makes or reads or "ones" in read or "fill_up" in names)

    def origin(crowd: int) -> Operation | None:
        """The operation that made a crowd's cell, past those that only copy it. None for the parent."""
        maker = next((operation for operation in operations if crowd in operation.made), None)
        return origin(maker.crowds[0]) if maker and maker.name in ("clone", "choose", "fittest") else maker

    last = origin(text.survivors)
    kinds = [each and each.name for each in map(origin, last.crowds)] if last else []
    elitist = lone and last is not None and last.name == "accept" and kinds == [None, "mutation"] and not last.arrays
    elitist = elitist and "keep" not in names
    steady = broods == (1,) and names.count("age") == 1 and _KEEPING_CALM.issuperset(names) and not recorder.thins
    return Needs(
        mutations=mutations,
        broods=broods,
        offspring=recorder.offspring,
        largest=recorder.largest,
        newborns=max(text.mu, recorder.newborns),
        makes_strings=makes,
        reads_strings=reads,
        lone_offspring=lone and mutations[0].undoable,
        elitist=elitist,
        copies_are_idle=elitist and text.memory is None,
        calm_below=recorder.fixed_tau if steady else None,
    )
