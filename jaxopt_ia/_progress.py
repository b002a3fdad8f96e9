"""A progress bar on standard error, for work that turns out to be long."""

import collections
import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_QUIET_SECONDS = 1.0
_SETTLED_SECONDS = 3.0  # of progress, before an estimate is worth a warning
_WINDOW_SECONDS = 60.0
_DAY = 86_400
_UNITS = {"years": 365.25 * _DAY, "days": _DAY, "hours": 3600, "minutes": 60}


def duration(seconds: float) -> str:
    unit, size = next(((unit, size) for unit, size in _UNITS.items() if seconds >= 2 * size), ("seconds", 1))
    return f"{float(f'{max(seconds / size, 2):.2g}'):,.0f} {unit}"


class Forecast:
    """The time left at the recent pace. A run counts by the share of its budget that it has used, so runs that
    succeed earlier make it shorter."""

    def __init__(self, total: float) -> None:
        self._total = total
        self._seen: collections.deque[tuple[float, float]] = collections.deque()
        self.settled = False

    def seconds_left(self, now: float, done: float) -> float | None:
        if done > 0:  # the time before is compilation
            self._seen.append((now, done))
        while len(self._seen) > 2 and now - self._seen[1][0] > _WINDOW_SECONDS:
            self._seen.popleft()
        if not self._seen or done <= self._seen[0][1]:
            return None
        then, before = self._seen[0]
        self.settled = now - then >= _SETTLED_SECONDS
        return (self._total - done) / (done - before) * (now - then)


@contextlib.contextmanager
def progress_bar(total: int, wanted: bool) -> Iterator[Callable[[float], None]]:
    """A function to call with the amount done. Nothing is shown unless standard error is a terminal."""
    if not (wanted and sys.stderr and sys.stderr.isatty()):
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    columns = "Simulating", BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), "{task.description}"
    console = Console(stderr=True, highlight=False)
    bar = Progress(*columns, console=console, transient=True, auto_refresh=False, redirect_stdout=False)
    task, begun, forecast, warned = bar.add_task("", total=total), time.monotonic(), Forecast(total), False

    def report(done: float) -> None:
        nonlocal warned
        left = forecast.seconds_left(time.monotonic(), done)
        if time.monotonic() - begun <= _QUIET_SECONDS:
            return
        bar.start()
        bar.update(task, completed=done, description=f"up to {duration(left)} left" if left else "", refresh=True)
        if left and left > _DAY and forecast.settled and not warned:
            warned = True
            console.print(
                f"At this pace it takes {duration(left)} more, unless runs succeed before the budget. Ctrl-C stops it."
            )

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
