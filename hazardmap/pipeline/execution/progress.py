"""Timing the stages of a run, and showing their progress on the terminal."""

import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from threading import get_ident
from time import perf_counter
from typing import Any, NamedTuple, Self

from dask.callbacks import Callback
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from hazardmap.core.words import duration

_LINE_EVERY = 5.0  # seconds
_BENEFIT_OF_DOUBT = 10.0  # seconds that count as having gone as expected
_log = logging.getLogger(__name__)


class Stage(NamedTuple):
    title: str
    expected: float  # s


class Stages:
    """The clock and the progress display of a run's stages.

    Without a terminal, progress comes as lines: "[3/9] Computing... 35%, about 2 min left".

    The percentage is of the whole run's time. The QGIS plugin reads those lines.
    They also go to the log, with each stage's time.
    """

    def __init__(self, stages: Mapping[str, Stage], show: bool) -> None:
        self.seconds: dict[str, float] = {}
        self._begun: set[str] = set()
        console = Console(stderr=True)
        self._stages, self._show, self._live = stages, show, show and console.is_terminal
        columns = ("{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
        self._bars = Progress(
            *columns, "{task.fields[left]}", console=console, transient=True, disable=not self._live
        )
        self._bar, self._share = self._bars.add_task("", total=1, left=""), 0.0
        self._shown_at = perf_counter()

    def __enter__(self) -> Self:
        self._bars.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._bars.stop()

    @contextmanager
    def timed(self, name: str) -> Iterator[None]:
        """Time a stage and show its progress. One that is taken up again only gains the time."""
        is_new, earlier, start = name not in self._begun, self.seconds.get(name), perf_counter()
        self._begun.add(name)
        with self._timed(name) if is_new else nullcontext():
            yield
        if earlier is not None:
            self.seconds[name] = round(earlier + perf_counter() - start, 3)

    def _pace(self) -> float:
        """How many times as long as expected the stages take. It starts at 1, and moves slowly."""
        spent = expected = _BENEFIT_OF_DOUBT
        for name, seconds in self.seconds.items():
            own = self._stages[name].expected
            if seconds > own / 5:  # or else its work was taken up from an earlier run
                spent, expected = spent + min(seconds, 3 * own), expected + own
        return spent / expected

    @contextmanager
    def _timed(self, name: str) -> Iterator[None]:
        """Announce a stage, follow its Dask tasks with the bar, and note its time."""
        (title, expected), place = self._stages[name], [*self._stages].index(name)
        start = perf_counter()
        heading, pace = f"[{place + 1}/{len(self._stages)}] {title}...", self._pace()
        later = pace * sum(stage.expected for stage in [*self._stages.values()][place + 1 :])
        began, thread = start, get_ident()
        self._say(heading)
        self._report(heading, title, later + pace * expected)

        def begin(graph: Any) -> None:
            nonlocal began
            began = perf_counter() if get_ident() == thread else began

        def advance(key: Any, result: Any, graph: Any, state: dict, worker: Any) -> None:
            done, now = len(state["finished"]), perf_counter()
            if get_ident() != thread or not self._is_due:
                return
            share = done / (done + 1 + sum(len(state[p]) for p in ("ready", "waiting", "running")))
            whole = stage_length(pace * expected, began - start, now - began, share)
            self._report(heading, title, later + whole - (now - start))

        is_followed = self._show or _log.isEnabledFor(logging.INFO)
        with Callback(start=begin, posttask=advance) if is_followed else nullcontext():
            yield
        self.seconds[name] = round(perf_counter() - start, 3)
        _log.info("%s took %.1f s", title, self.seconds[name], extra={"stage": name})

    @property
    def _is_due(self) -> bool:
        """Whether it is time to show the progress again."""
        return perf_counter() - self._shown_at >= (0.2 if self._live else _LINE_EVERY)

    def _report(self, heading: str, title: str, left: float) -> None:
        """Move the bar on, if that is due. A new estimate changes its speed, not its place."""
        now, words = perf_counter(), f"about {duration(left)} left"
        if self._is_due:
            self._share, self._shown_at = advanced(self._share, now - self._shown_at, left), now
            self._say(f"{heading} {self._share:.0%}, {words}")
        self._bars.update(self._bar, description=title, completed=self._share, left=words)

    def _say(self, line: str) -> None:
        """Log a line of progress, and print it if there is no terminal for a bar."""
        _log.info(line, extra={"is_shown": self._show})
        if self._show and not self._live:
            print(line, file=sys.stderr, flush=True)


def advanced(share: float, passed: float, left: float) -> float:
    """The share that is done after `passed` more seconds, if the rest takes `left` seconds."""
    return share + (1 - share) * passed / max(passed + left, 1e-9)


def stage_length(expected: float, before: float, spent: float, share: float) -> float:
    """Estimate a stage's whole time in s, from the `share` of its present Dask graph that is done.

    That graph began `before` s into the stage, and has run for `spent` s.

    More graphs may follow, so one can show that the stage takes longer than expected, but only
    one that is most of the stage can show that it takes less. Its first tasks show little.
    """
    projected = before + spent / share
    is_most = projected - before > max(expected / 2, 4 * before)
    trust = min(5 * share, 1) if projected > expected else share * is_most
    return max(expected + trust * (projected - expected), (before + spent) / 0.95)
