"""A study's runs on Dask workers. Finished runs come back through the scheduler, so no disk is shared."""

import contextlib
import itertools
import logging
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxopt_ia._errors import InputError, quoted
from jaxopt_ia._plan import Plan
from jaxopt_ia._studies import parts
from jaxopt_ia._studies.parts import Parts
from jaxopt_ia._studies.running import SAVE_SECONDS, Work
from jaxopt_ia._version import STREAMS

try:
    import distributed
except ImportError:
    raise InputError('A cluster needs Dask. Install the extra that brings it: pip install ".[cluster]".') from None

_TASK_RUNS = (128, 2**16)  # fewer would not fill a batch; more would make large messages
_TASKS_PER_THREAD = 8
_POLL_SECONDS = 0.1


@contextlib.contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    options: Any = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}  # not on every interface
    with (
        distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@contextlib.contextmanager
def joined(address: str) -> Iterator[Any]:
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {quoted(address)}: {error}") from None
    with client:
        yield client


def _task(plan: Plan, numbers: NDArray[np.int64], key: str, streams: int, queue: Any) -> None:
    """On a worker. One thread of Dask's is one CPU core."""
    if streams != STREAMS:
        raise InputError("A worker has a release of jaxopt-ia with other random streams. Install one release on all.")
    worker = distributed.get_worker()
    state = worker.state.tasks[worker.get_current_task()]

    def stop_if_unwanted(done: float) -> None:
        if state.state == "cancelled":
            raise CancelledError

    def send(numbers: NDArray[np.int64], result: Any) -> None:
        queue.put([key, len(numbers), parts.encode(numbers, result)])

    plan.run(numbers, deliver=send, report=stop_if_unwanted, every=SAVE_SECONDS, cores=1)


def _tasks(work: list[Work], threads: int) -> Iterator[tuple[Plan, NDArray[np.int64], str, int]]:
    size = np.clip(sum(len(each.numbers) for each in work) // (_TASKS_PER_THREAD * threads), *_TASK_RUNS)
    for (setting, plan, _), numbers in work:
        for share in np.array_split(numbers, -(-len(numbers) // size)):
            yield plan, share, setting.key, setting.streams


def run_on(client: Any, work: list[Work], store: Parts, report: Callable[[float], None]) -> None:
    """Dask repeats the tasks of a worker that dies. A run that arrives twice is the same both times."""
    if not isinstance(client, distributed.Client):
        raise InputError(f"client must be a distributed.Client, not {quoted(client)}.")
    threads = sum(client.nthreads().values())
    if not threads:
        warnings.warn("The cluster has no workers yet. The study waits for some.", stacklevel=1)
    queue, tasks, done = distributed.Queue(client=client), _tasks(work, threads or 64), 0
    pending: list[Any] = []
    try:
        while True:
            wanted = max(4 * sum(client.nthreads().values()), 64) - len(pending)  # a queue lets a cluster grow
            pending += [
                client.submit(_task, *task, queue, pure=False) for task in itertools.islice(tasks, max(wanted, 0))
            ]
            if not pending:
                return
            time.sleep(_POLL_SECONDS)
            ended = [future for future in pending if future.done()]  # before the queue, which has all that they sent
            for key, count, content in queue.get(batch=True):
                store.add(key, content)
                done += count
            report(done)
            for future in ended:
                future.result()
                pending.remove(future)
    except (OSError, CancelledError, distributed.KilledWorker) as error:
        raise InputError(f"The cluster failed ({error}). What it finished is stored; run the study again.") from None
    finally:
        with contextlib.suppress(OSError, CancelledError, RuntimeError):
            client.cancel(pending)
            queue.close()
