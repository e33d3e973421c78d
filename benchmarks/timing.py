"""Timing on one core, in a way that a busy machine disturbs least."""

from collections.abc import Callable, Mapping
from time import process_time


def least_seconds(jobs: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """The shortest processor time of each job, summed over threads. The jobs take turns."""
    seconds = dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds):
        for name, job in jobs.items():
            start = process_time()
            job()
            seconds[name] = min(seconds[name], process_time() - start)
    return seconds
