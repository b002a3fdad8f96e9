"""A generation, recorded for one run and played on a batch.

Operators are played by their actions, and all other equations under `vmap`. Floats and arrays are arguments of the
compiled code, so that a sweep over them compiles once.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_ia._arrays.jaxprs import Step, equations, fingerprint, interpret, largest_array, traced
from jaxopt_ia._arrays.keys import Key, word_bits
from jaxopt_ia._errors import InputError
from jaxopt_ia._operators.population import newborns
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._spaces.base import Crowd, Evaluated, Operator, Space
from jaxopt_ia._toolkit.actions import Frame
from jaxopt_ia._toolkit.cells import Cells
from jaxopt_ia._toolkit.recording import OPERATOR, OUTSIDE, Operation, Recorder
from jaxopt_ia._toolkit.run import Run


class _Slot(NamedTuple):
    """Where a value is kept while the script plays."""

    argument: bool  # among the arguments, or else among the results so far
    at: int


class _Line(NamedTuple):
    step: Step
    operands: tuple[Any, ...]  # slots and literals


@dataclasses.dataclass(frozen=True)
class Lines:
    """The part of a script that decides what is compiled."""

    signature: str
    operations: tuple[Operation, ...]
    streams: tuple[int, ...]  # the operations that draw, in the order of their keys
    mu: int
    survivors: int  # the crowd that is returned
    memory: Any  # its tree, or None
    workspace: int  # the bytes of its largest array
    lines: tuple[_Line, ...] = dataclasses.field(compare=False)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Script:
    text: Lines = dataclasses.field(metadata={"static": True})
    arguments: list[Any]
    operators: list[Operator]  # for its mutations, in order

    def first(self, key: Key, space: Space, start: Array | None) -> Evaluated:
        """Uniformly random cells, or copies of the encoded string `start`. With mu = 0, one cell stands in for free."""
        cells = max(self.text.mu, 1)
        genes = space.random(key, cells) if start is None else space.copies(start, cells, key.runs)
        born = newborns(genes, space, self.text.mu > 0)
        return born._replace(cost=born.cost * (self.text.mu > 0))

    def first_memory(self, runs: int) -> list[Array]:
        """It follows from constants, so the equations before `recall` that need nothing else give it."""
        results: list[Any] = []
        for step, operands in self.text.lines:
            values = [self._value(operand, results) for operand in operands]
            is_operator = step.name == OPERATOR.name
            if is_operator and self.text.operations[step.params["index"]].name == "recall":
                if any(value is None for value in values):
                    raise InputError(
                        "The initial memory must be the same in every run: it cannot depend on cells or draws."
                    )
                return [_for_each(value, runs) for value in values]
            unknown = is_operator or any(value is None for value in values) or self.text.memory is None
            results += [None] * len(step.equation.outvars) if unknown else step.bind(*values)
        return []

    def _value(self, operand: Any, results: list[Any]) -> Any:
        if not isinstance(operand, _Slot):
            return operand
        return (self.arguments if operand.argument else results)[operand.at]

    def play(
        self, key: Key, parents: Crowd, memory: list[Array], space: Space, *, calm: bool = False
    ) -> tuple[Crowd, Frame]:
        """One generation: the survivors, and the frame with all else that came of it."""
        frame, crowds = Frame(space, self.operators, key.runs, memory, calm), [parents]
        keys = dict(zip(self.text.streams, key.split(len(self.text.streams)), strict=True))
        results: list[Any] = []
        batched: list[bool] = []  # whether each has the runs as its last axis
        for step, operands in self.text.lines:
            values = [self._value(operand, results) for operand in operands]
            own = [isinstance(each, _Slot) and not each.argument and batched[each.at] for each in operands]
            if step.name != OPERATOR.name:
                axes = [-1 if each else None for each in own]
                found = jax.vmap(step.bind, axes, -1)(*values) if any(own) else step.bind(*values)
                results, batched = results + found, batched + [any(own)] * len(found)
                continue
            index = step.params["index"]
            operation = self.text.operations[index]
            arrays = [
                v if each else _for_each(v, 1 if operation.shared else key.runs)
                for v, each in zip(values, own, strict=True)
            ]
            operands_ = [*[keys.get(index)] * operation.draws, *(crowds[at] for at in operation.crowds), *arrays]
            found = operation.action(frame, *operands_, **dict(operation.options))
            if operation.made:
                crowds += found
            else:
                results, batched = results + found, batched + [True] * len(found)
        return crowds[self.text.survivors], frame


def _for_each(value: Any, runs: int) -> Array:
    return jnp.broadcast_to(jnp.asarray(value)[..., None], (*np.shape(value), runs))


@functools.lru_cache(maxsize=2)
def _score_type(problem: Landscape, bits: int) -> np.dtype:
    """In the mode of JAX that has words of so many `bits`. Tracing it anew would take a fifth of a short simulation."""
    return jax.eval_shape(problem.score, jax.ShapeDtypeStruct((-(-problem.n // 32), 1, 1), "uint32")).dtype


def recorded(
    generation: Callable[[Run, Cells], Cells], mu: int, problem: Landscape, first: Sequence[str]
) -> tuple[Script, Recorder]:
    """Operators take their keys in the order of the calls, but those named in `first` before all others."""
    recorder = Recorder(problem, mu, _score_type(problem, word_bits()))
    survivors: list[int] = []

    def once() -> None:
        cells = generation(Run(recorder), Cells(recorder, 0, mu, mu))
        if not isinstance(cells, Cells) or len(cells) != mu:
            found = f"{len(cells)} cells" if isinstance(cells, Cells) else type(cells).__name__
            raise InputError(f"A generation must return the next population, of mu = {mu} cells, not {found}.")
        if cells._gaps:
            raise InputError("The population that a generation returns may have empty places. Pass it to run.fill_up.")
        survivors.append(mu and cells._operand(with_fitness=True))

    try:
        program = traced(once)
    finally:
        recorder.over = True
    if not recorder.offspring:
        raise InputError("A generation must evaluate something: mutate cells, or call run.evaluate.")
    lines, arguments = _lines(program)
    if sum(each.primitive is OPERATOR for each in equations(program.jaxpr)) != sum(
        s.name == OPERATOR.name for s, _ in lines
    ):
        raise InputError(OUTSIDE)
    operations = tuple(recorder.operations)
    drawing = [index for index, operation in enumerate(operations) if operation.draws]
    streams = tuple(sorted(drawing, key=lambda index: [*first, operations[index].name].index(operations[index].name)))
    signature = repr([(step.name, fingerprint(step.params), step.inputs, operands) for step, operands in lines])
    text = Lines(
        signature,
        operations,
        streams,
        mu,
        survivors[0],
        recorder.memory and recorder.memory[0],
        largest_array(program.jaxpr),
        tuple(lines),
    )
    return Script(text, arguments, [mutation.compiled(problem.n) for mutation, _ in recorder.mutations]), recorder


def _lines(program: Any) -> tuple[list[_Line], list[Any]]:
    lines: list[_Line] = []
    arguments: list[Any] = []
    slots = map(functools.partial(_Slot, False), itertools.count())

    def operand(value: Any, aval: Any) -> Any:
        if isinstance(value, _Slot):
            return value
        value = value if isinstance(value, Array) else np.asarray(value, aval.dtype)
        if isinstance(value, np.ndarray) and not value.ndim and (value.dtype.kind != "f" or value in (0, 1)):
            return value
        arguments.append(value)
        return _Slot(True, len(arguments) - 1)

    def note(step: Step, values: list[Any]) -> list[_Slot]:
        lines.append(_Line(step, tuple(map(operand, values, step.inputs))))
        return [next(slots) for _ in step.equation.outvars]

    interpret(program, note, [])
    return lines, arguments
