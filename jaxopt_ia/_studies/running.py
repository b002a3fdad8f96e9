"""Bringing a study's folder up to what its file asks for."""

import contextlib
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxopt_ia._errors import InputError
from jaxopt_ia._limits import MAX_WORKERS
from jaxopt_ia._progress import progress_bar
from jaxopt_ia._results import atomic
from jaxopt_ia._spec.calls import explained
from jaxopt_ia._spec.kinds import Range
from jaxopt_ia._studies import parts
from jaxopt_ia._studies.admission import admit
from jaxopt_ia._studies.grid import Entry, read_grid
from jaxopt_ia._studies.ledger import Ledger, Work
from jaxopt_ia._studies.loading import load
from jaxopt_ia._studies.locking import locked
from jaxopt_ia._studies.parts import Parts
from jaxopt_ia._studies.study import Study

SAVE_SECONDS = 15.0


@explained
def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    client: Any = None,
    progress: bool = True,
    device: Any = None,
) -> Study:
    """Make every run of a grid that the folder `out` does not hold yet, and load the folder.

    Call it again to go on after an interruption, or to extend the study.

    Args:
        study: A TOML file, or a dict with the same keys.
        out: The study's folder. It is made if need be.
        client: A `distributed.Client` whose workers make the runs. By default this process does.
        progress: Whether long work shows a bar on standard error, if that is a terminal.
        device: As in `simulate`. With a client it is a name, which each worker takes to mean its own devices.
    """
    return run_grid(read_grid(study), out, contextlib.nullcontext(client), progress, device)


def chosen_cluster(
    workers: Any, scheduler: str | None, device: str | None = None
) -> contextlib.AbstractContextManager[Any]:
    if workers is None and scheduler is None:
        return contextlib.nullcontext()
    if workers is not None and scheduler is not None:
        raise InputError("Give --workers to start a cluster, or --scheduler to join one, but not both.")
    from jaxopt_ia._studies import cluster

    if scheduler is not None:
        return cluster.joined(scheduler)
    return cluster.local_cluster(Range(1, MAX_WORKERS, whole=True).number("workers", workers), device)


def run_grid(
    entries: list[Entry],
    out: str | os.PathLike[str],
    cluster: contextlib.AbstractContextManager[Any],
    progress: bool,
    device: Any = None,
) -> Study:
    """`cluster` gives a client or None. It is entered only if there is work."""
    folder = Path(out).expanduser()
    with locked(folder, parts.FOLDER):
        atomic.remove_drafts(folder / parts.FOLDER)
        store = Parts(folder, mend=True)
        entries = admit(folder, store, entries)
        work = [Work(entry, np.flatnonzero(~store.stored(entry.setting))) for entry in entries]
        if work := [each for each in work if len(each.numbers)]:
            with cluster as client, progress_bar(sum(len(each.numbers) for each in work), progress) as report:
                if client is None:
                    _run_here(work, store, report, device)
                else:
                    from jaxopt_ia._studies.cluster import run_on  # Dask is optional

                    run_on(client, Ledger(work, SAVE_SECONDS), store, report, device)
    return load(folder)


def _run_here(work: list[Work], store: Parts, report: Callable[[float], None], device: Any = None) -> None:
    def run(entry: Entry, numbers: NDArray[np.int64], before: int) -> None:
        entry.plan.run(
            numbers,
            deliver=lambda *finished: store.add(entry.setting.key, parts.encode(*finished)),
            report=lambda done: report(before + done),
            every=SAVE_SECONDS,
            device=device,
        )

    before = 0
    for entry, numbers in work:
        run(entry, numbers, before)
        before += len(numbers)
