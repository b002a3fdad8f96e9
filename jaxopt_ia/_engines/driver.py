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

from jaxopt_ia._engines import devices
from jaxopt_ia._engines.chunk import EMPTY, Chunk, Orders
from jaxopt_ia._engines.job import Job
from jaxopt_ia._engines.process import Runs
from jaxopt_ia._engines.programs import program

_CHUNK_SECONDS = 0.05  # between two looks at the clock and at Ctrl-C
_REFILL_SECONDS = 2e-4  # about what a return to the host costs
_NARROW_AFTER_SECONDS = 3.0  # of work on mostly empty lanes: about what compiling a narrower batch costs
_NARROWING = 8
_FOREVER = np.int64(2**62)


class _Worker:
    def __init__(self, job: Job, device: Any, width: int, share: int) -> None:
        self._job, self._device, self._share = job, device, share
        self._place = np.full(width, EMPTY, np.int64)  # of each lane's run in the job
        self._finished = 0
        self.progress = 0.0  # runs finished, plus the share of the budget that the others have used

    def work(self) -> None:
        job = self._job
        with jax.enable_x64(True):  # a setting of this thread alone
            process = jax.device_put(job.process, self._device)
            advance, shapes = program(self._device.platform, process, len(self._place))
            batch = self._resident(jax.tree.map(lambda array: np.zeros(array.shape, array.dtype), shapes))
            steps, step_seconds, sparse_seconds = 1, 1.0, 0.0
            while not job.stop.is_set():
                fresh = self._refill()
                busy = np.count_nonzero(self._place != EMPTY)
                if not busy:
                    return
                # Going back to the host pays once finished lanes have wasted as much time as it takes.
                patience = _FOREVER if job.exhausted else np.int64(1 + len(fresh) * _REFILL_SECONDS / step_seconds)
                numbers = np.where(self._place == EMPTY, EMPTY, job.numbers[self._place])
                begun = time.perf_counter()
                chunk = advance(process, batch, Orders(job.seed, numbers, fresh, np.int64(steps), patience))
                done, seconds = max(int(chunk.steps), 1), time.perf_counter() - begun
                step_seconds = seconds / done
                steps = max(1, min(int(_CHUNK_SECONDS / step_seconds), 8 * steps))
                batch = self._harvest(chunk)
                sparse_seconds += seconds * (busy * _NARROWING <= len(self._place))
                if sparse_seconds > _NARROW_AFTER_SECONDS:
                    batch, steps, sparse_seconds = self._narrowed(batch), 1, 0.0
                    advance = program(self._device.platform, process, len(self._place)).advance

    def _resident(self, batch: Runs) -> Runs:
        return jax.device_put(batch, self._device)

    def _refill(self) -> NDArray[np.bool_]:
        free = np.flatnonzero(self._place == EMPTY)
        places = self._job.claim(min(len(free), self._share))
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

    def _narrowed(self, batch: Runs) -> Runs:
        """The last runs, moved to a narrower batch."""
        lanes = np.argsort(self._place == EMPTY, kind="stable")[: len(self._place) // _NARROWING]
        self._place = self._place[lanes]
        return self._resident(jax.tree.map(lambda array: np.asarray(array)[..., lanes], batch))


def drive(job: Job, crew: list[Any], report: Callable[[float], None]) -> None:
    """Run a job to its end, with a thread for each device of `crew`. `report` hears ten times a second how many
    runs' worth of work is done."""
    share = -(-len(job.numbers) // len(crew))
    footprint = job.process.footprint
    workers = [_Worker(job, device, devices.batch_width(device, footprint, share), share) for device in crew]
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
