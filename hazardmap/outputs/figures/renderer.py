"""A second process that renders a figure while this one writes the other files.

A thread would not do, since Matplotlib holds the GIL. The process is only a short cut: where
there is none, or it fails, the same picture is rendered here.
"""

import atexit
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from subprocess import Popen
from typing import Any

from hazardmap.core.second_process import start_module, stop

_idle: list[Popen[bytes]] = []


def start_renderer() -> None:
    """Start the process, unless one waits already. It ends with this one."""
    if not _idle and (process := start_module(__name__, piped=True)):
        _idle.append(process)
        atexit.register(stop, process)


def dismiss_renderer() -> None:
    """End the process if one waits, to have its memory for other work."""
    if _idle:
        stop(_idle.pop())


@contextmanager
def rendering(render: Callable[..., bytes], *arguments: Any) -> Iterator[Callable[[], bytes]]:
    """Have the idle process call `render` meanwhile; yield a function that awaits its picture."""
    process: Any = _idle.pop() if _idle else None
    try:
        if process:
            pickle.dump((render, arguments), process.stdin)
            process.stdin.flush()
    except Exception:  # whatever went wrong, rendering here will mend it or report it
        stop(process)
        process = None

    def picture() -> bytes:
        with suppress(Exception):
            if process:
                found = pickle.load(process.stdout)
                _idle.append(process)
                return bytes(found)
        return render(*arguments)

    try:
        yield picture
    finally:
        if process not in _idle:  # or it would give this picture to whoever asks next
            stop(process)


def _serve() -> None:
    """Render one figure after another, until stdin closes."""
    from matplotlib.figure import Figure

    (first := Figure()).add_subplot()
    first.savefig(BytesIO(), format="png", dpi=10)  # which loads the code and the fonts
    with suppress(EOFError):
        while True:
            render, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(render(*arguments), sys.stdout.buffer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
