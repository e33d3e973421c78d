"""Starting one of the package's modules as a process of its own, for work that holds the GIL."""

import os
import subprocess
import sys
from contextlib import suppress


def start_module(module: str, piped: bool = False) -> subprocess.Popen[bytes] | None:
    """Start a module in this Python, silently and with no window; None if the system will not."""
    stream = subprocess.PIPE if piped else subprocess.DEVNULL
    with suppress(OSError):
        return subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=stream,
            stdout=stream,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    return None


def stop(process: subprocess.Popen[bytes] | None) -> None:
    """End a process if it still runs, and close its pipes."""
    if process:
        with suppress(OSError), process:
            process.kill()
