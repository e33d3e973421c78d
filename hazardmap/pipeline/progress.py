"""Timing the stages of a run, and showing their progress on the terminal."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from time import perf_counter
from typing import Any, Self

from dask.callbacks import Callback
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn


class Stages:
    def __init__(self, show: bool) -> None:
        self.seconds: dict[str, float] = {}
        console = Console(stderr=True)
        self._show, self._live = show, show and console.is_terminal
        columns = ("{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
        self._bars = Progress(*columns, console=console, transient=True, disable=not self._live)

    def __enter__(self) -> Self:
        self._bars.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._bars.stop()

    @contextmanager
    def timed(self, name: str, description: str) -> Iterator[None]:
        bar, start = self._bars.add_task(description, total=None), perf_counter()
        if self._show and not self._live:  # a log file gets one line per stage
            self._bars.console.print(f"{description}...")

        def advance(key: Any, result: Any, graph: Any, state: dict, worker: Any) -> None:
            done = len(state["finished"])
            left = sum(len(state[part]) for part in ("ready", "waiting", "running"))
            self._bars.update(bar, completed=done, total=done + left + 1)

        with Callback(posttask=advance) if self._live else nullcontext():
            yield
        self._bars.update(bar, completed=1, total=1)
        self.seconds[name] = round(perf_counter() - start, 3)
