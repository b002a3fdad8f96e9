"""Feeding runs through batches of fixed width, on every device at once.

Each worker thread owns one batch. Between chunks it takes the finished runs out and gives their lanes to runs
that have not begun. A run's randomness follows from its number alone, so none of this can change a result.
"""

import time
from collections.abc import Callable
from concurrent import futures
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxopt_ia._engines import devices, programs
from jaxopt_ia._engines.chunk import EMPTY, Chunk, Orders
from jaxopt_ia._engines.job import Job
from jaxopt_ia._engines.process import Process, Runs
from jaxopt_ia._engines.programs import Program

_CHUNK_SECONDS = 0.05  # between two looks at the clock and at Ctrl-C
_REFILL_SECONDS = 2e-4  # about what a return to the host costs
_NARROW_AFTER_SECONDS = 2.0  # of work on mostly empty lanes: about what compiling another program costs
_NARROWING = 8
_FEW = 32  # runs that a CPU makes faster in turn than in lockstep
_FOREVER = np.int64(2**62)


class _Worker:
    def __init__(self, job: Job, device: Any, process: Process, share: int) -> None:
        self._job, self._device, self._process, self._share = job, device, process, share
        self._place = np.zeros(0, np.int64)  # of each lane's run in the job
        self._finished = 0
        self.progress = 0.0  # runs finished, plus the share of the budget that the others have used

    def work(self) -> None:
        job = self._job
        with jax.enable_x64(True):  # a setting of this thread alone
            program, batch = self._moved(None, self._share)
            steps, step_seconds, sparse_seconds = 1, 1.0, 0.0
            wanted, turns = self._share, 1
            while not job.stop.is_set():
                fresh = self._refill(min(wanted, turns) if program.in_turn else self._share)
                busy = self._busy
                if not busy:
                    return
                # Going back to the host pays once finished lanes have wasted as much time as it takes.
                patience = _FOREVER if job.exhausted else np.int64(1 + len(fresh) * _REFILL_SECONDS / step_seconds)
                numbers = np.where(self._place == EMPTY, EMPTY, job.numbers[self._place])
                begun = time.perf_counter()
                chunk = program.advance(
                    self._process, batch, Orders(job.seed, numbers, fresh, np.int64(steps), patience)
                )
                done, seconds = max(int(chunk.steps), 1), time.perf_counter() - begun
                batch = self._harvest(chunk)
                # Runs that wait for their turn are lost to the other workers, so take about as many as a chunk ends.
                ended = busy - self._busy
                turns = (
                    min(_NARROWING * busy, 1 + int(busy * _CHUNK_SECONDS / seconds)) if done < steps else max(ended, 1)
                )
                wanted = self._share if done < steps or ended == busy else 0
                step_seconds = seconds / done
                steps = max(1, min(int(_CHUNK_SECONDS / step_seconds), 8 * steps))
                sparse = not program.in_turn and job.exhausted and (busy <= _FEW or busy * _NARROWING <= len(fresh))
                sparse_seconds += seconds * sparse
                if sparse_seconds > _NARROW_AFTER_SECONDS and busy > ended:
                    (program, batch), steps, sparse_seconds = self._moved(batch, busy - ended), 1, 0.0

    @property
    def _busy(self) -> int:
        return int(np.count_nonzero(self._place != EMPTY))

    def _moved(self, batch: Runs | None, runs: int) -> tuple[Program, Runs]:
        """The best program for so many runs, and a batch for it with those that are under way."""
        process, lanes = self._process, np.flatnonzero(self._place != EMPTY)
        footprint, program = process.footprint, None
        if runs <= _FEW or not footprint.vectorises:
            width = max(devices.kernel_width(footprint.peak), _FEW if len(lanes) else 1)
            program = programs.one_kernel(self._device, process, width)
        if program is None:
            width = devices.batch_width(self._device, footprint, runs)
            if batch is not None and width * _NARROWING > len(self._place):
                width = len(self._place)
            program = programs.lockstep(self._device.platform, process, max(width, len(lanes)))
        moved = jax.tree.map(lambda array: np.zeros(array.shape, array.dtype), program.batch)
        for new, old in zip(jax.tree.leaves(moved), jax.tree.leaves(batch), strict=False):
            new[..., : len(lanes)] = np.asarray(old)[..., lanes]
        self._place = np.pad(self._place[lanes], (0, len(moved.generations) - len(lanes)), constant_values=EMPTY)
        return program, jax.device_put(moved, self._device)

    def _refill(self, most: int) -> NDArray[np.bool_]:
        """Begin runs until `most` are under way."""
        free = np.flatnonzero(self._place == EMPTY)
        places = self._job.claim(min(len(free), max(most - (len(self._place) - len(free)), 0)))
        fresh = np.zeros(len(self._place), bool)
        self._place[free[: len(places)]], fresh[free[: len(places)]] = places, True
        return fresh

    def _harvest(self, chunk: Chunk) -> Runs:
        going = np.asarray(chunk.going)
        if chunk.runs.log:
            self._job.note(self._place, chunk.runs.log)
        lanes = np.flatnonzero(~going & (self._place != EMPTY))
        if len(lanes):
            self._job.store(self._place[lanes], chunk.runs, lanes)
            self._place[lanes] = EMPTY
        self._finished += len(lanes)
        spent = np.asarray(chunk.runs.tally.evaluations).sum(dtype=float, where=going)
        self.progress = self._finished + spent / float(self._job.process.budget)
        return chunk.runs


def drive(job: Job, crew: list[Any], report: Callable[[float], None]) -> None:
    """Run a job to its end, with a thread for each device of `crew`. `report` hears ten times a second how many
    runs' worth of work is done."""
    share = -(-len(job.numbers) // len(crew))
    processes = {device: jax.device_put(job.process, device) for device in set(crew)}
    workers = [_Worker(job, device, processes[device], share) for device in crew]
    pool = futures.ThreadPoolExecutor(len(workers), "jaxopt-ia")
    try:
        pending = {pool.submit(worker.work) for worker in workers}
        while pending:  # this thread only waits, so it answers Ctrl-C at once
            done, pending = futures.wait(pending, 0.1, futures.FIRST_EXCEPTION)
            for future in done:
                future.result()
            report(sum(worker.progress for worker in workers))
    finally:
        job.stop.set()
        pool.shutdown(wait=False)
