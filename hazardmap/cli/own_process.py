"""What makes the command quick, but would be rude in a process that is someone else's."""

import atexit
import ctypes
import gc
import sys
from importlib import import_module

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8  # from malloc.h
_is_ours = False


def take_over() -> None:
    """Tune the whole process to collect garbage seldom, and to keep the memory that it frees."""
    global _is_ours
    _is_ours = True
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # glibc would give freed arrays back to the system, and fault them in anew.
    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        tune(_M_MMAP_THRESHOLD, 32 << 20)
        tune(_M_ARENA_MAX, 2)  # or each thread would keep its own
        tune(_M_TOP_PAD, 64 << 20)
        tune(_M_TRIM_THRESHOLD, 128 << 20)


def load_engine(workers: int | None = None) -> None:
    """Import what a run needs, while a second core gets ready to draw its map."""
    if not _is_ours:
        return
    from dask.system import CPU_COUNT

    from hazardmap.outputs.figures.renderer import start_renderer

    if min(workers or CPU_COUNT, CPU_COUNT) > 1:
        start_renderer()
    gc.disable()  # modules leave no garbage, and need never be searched for it
    try:
        import_module("hazardmap.result")
        gc.freeze()
    finally:
        gc.enable()
