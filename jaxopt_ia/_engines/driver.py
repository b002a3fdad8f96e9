"""Feeding runs through batches, on every device at once.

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

from jaxopt_ia._arrays.modes import in_64_bits
from jaxopt_ia._engines import devices, graphs, programs, transfers
from jaxopt_ia._engines.chunk import EMPTY, Chunk, Orders
from jaxopt_ia._engines.job import Job
from jaxopt_ia._engines.process import Process, Runs
from jaxopt_ia._engines.programs import Program

_CHUNK_SECONDS = 0.05  # between two looks at the clock and at Ctrl-C
_REFILL_SECONDS = 8e-4, 5e-9  # about what a return to the host costs, and what each lane adds to that
_NARROW_AFTER_SECONDS = 2.0  # of work on mostly empty lanes: about what compiling another program costs
_GROWTH = 8  # of a chunk from one to the next; and by how much a batch narrows at least
_FEW = 32  # runs that a CPU makes faster in turn than in lockstep
_FOREVER = np.int64(2**62)


class _Worker:
    """Its work on the host follows the runs that end or begin, apart from a few passes over one byte a lane."""

    def __init__(self, job: Job, device: Any, process: Process, share: int) -> None:
        self._job, self._device, self._process, self._share = job, device, process, share
        self._place = self._number = np.zeros(0, np.int64)  # of each lane's run: in the job, and among all runs
        self._occupied = np.zeros(0, bool)
        self._finished = 0
        self.progress = 0.0  # runs finished, plus the share of the budget that the others have used

    def work(self) -> None:
        job = self._job
        with in_64_bits(), jax.default_device(self._device):  # settings of this thread alone
            program, batch = self._moved(None, self._share)
            steps, step_seconds, sparse_seconds, turns = 1, 1.0, 0.0, 1
            while not job.stop.is_set():
                fresh = self._refill(min(turns, self._share) if program.in_turn else self._share)
                if not (busy := self._busy):
                    return
                # Going back to the host pays once finished lanes have wasted as much time as it takes.
                waste = len(fresh) * (_REFILL_SECONDS[0] + _REFILL_SECONDS[1] * len(fresh)) / step_seconds
                orders = Orders(
                    job.seed, self._number, fresh, np.int64(steps), _FOREVER if job.exhausted else np.int64(1 + waste)
                )
                begun = time.perf_counter()
                chunk = program.advance(self._process, batch, orders)
                done, seconds = max(int(chunk.steps), 1), time.perf_counter() - begun
                batch, left = self._harvest(chunk), self._busy
                # Runs that wait for their turn are lost to the other workers. So take about as many as a chunk ends,
                # and no more while some still wait.
                turns = 0 if left and done >= steps else min(_GROWTH * busy, 1 + int(busy * _CHUNK_SECONDS / seconds))
                step_seconds = seconds / done
                steps = max(1, min(int(_CHUNK_SECONDS / step_seconds), _GROWTH * steps))
                sparse_seconds += seconds * (
                    not program.in_turn and (job.exhausted and (left <= _FEW or left * _GROWTH <= len(fresh)))
                )
                if left and sparse_seconds > _NARROW_AFTER_SECONDS:
                    (program, batch), steps, sparse_seconds = self._moved(batch, left), 1, 0.0

    @property
    def _busy(self) -> int:
        return int(np.count_nonzero(self._occupied))

    def _program(self, runs: int) -> Program:
        """The best for so many runs."""
        device, process, footprint = self._device, self._process, self._process.footprint
        if runs <= _FEW or not footprint.vectorises:
            width = max(devices.kernel_width(footprint.peak), 2 ** max(self._busy - 1, 0).bit_length())
            if program := programs.one_kernel(device, process, width):
                return program
        width = len(self._occupied)
        if not width:
            return graphs.lockstep(device, process, devices.batch_width(device, footprint, runs))
        return graphs.lockstep(device, process, width // _GROWTH if runs * _GROWTH <= width else width)

    def _moved(self, batch: Runs | None, runs: int) -> tuple[Program, Runs]:
        """That program, and a batch for it with the runs that are under way."""
        program, lanes = self._program(runs), np.flatnonzero(self._occupied)
        spare = 0, program.batch.generations.shape[0] - len(lanes)
        self._place, self._number = (
            np.pad(a[lanes], spare, constant_values=EMPTY) for a in (self._place, self._number)
        )
        self._occupied = self._number != EMPTY
        if batch is None:
            return program, transfers.zeros(program.batch, self._device)
        return program, transfers.gathered(batch, np.pad(lanes, spare))

    def _refill(self, most: int) -> NDArray[np.bool_]:
        """Begin runs until `most` are under way."""
        places = self._job.claim(max(min(most, len(self._occupied)) - self._busy, 0))
        fresh = np.zeros(len(self._occupied), bool)
        if len(places):
            lanes = np.flatnonzero(~self._occupied)[: len(places)]
            self._place[lanes], self._number[lanes] = places, self._job.numbers[places]
            fresh[lanes] = self._occupied[lanes] = True
        return fresh

    def _harvest(self, chunk: Chunk) -> Runs:
        if chunk.runs.log:
            self._job.note(self._place, chunk.runs.log)
        lanes = np.flatnonzero(self._occupied & ~np.asarray(chunk.going))
        if len(lanes):
            self._job.store(self._place[lanes], chunk.runs, lanes)
            self._number[lanes], self._occupied[lanes] = EMPTY, False
        self._finished += len(lanes)
        self.progress = self._finished + np.asarray(chunk.spent).item() / float(self._job.process.budget)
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
