"""How hot loops are compiled: cached on disk, free of the GIL, and with IEEE arithmetic.

No fast-math, so a cell's result does not depend on where in a vector it happens to fall.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_STEP_OPTIONS: Any = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False}


_IMPORT = re.compile(
    r"^\s*(?:from (hazardmap[\w.]*) import (\([^)]*|.*)|import (hazardmap[\w.]*))", re.MULTILINE
)


@cache
def _file_of(module: str) -> Path | None:
    stem = Path(__file__).parents[2].joinpath(*module.split("."))
    return next((p for p in (stem.with_suffix(".py"), stem / "__init__.py") if p.is_file()), None)


@cache
def _imported_by(path: Path) -> set[Path]:
    """The package's own files. What is imported from a folder is a module, if there is one."""
    modules = (
        _file_of(f"{parent}.{name}") or _file_of(parent or plain)
        for parent, names, plain in _IMPORT.findall(path.read_text(encoding="utf-8"))
        for name in re.findall(r"\w+", re.sub(r"#.*| as \w+", "", names)) or ["_"]
    )
    return {*filter(None, modules)}


@cache
def _sources(module: str) -> str:
    """A key to the module and all that it imports, any of which a kernel may have built in.

    Numba watches only a kernel's own file, and would miss a change in a step or a constant.
    """
    files: set[Path] = set()
    due = {*filter(None, [_file_of(module)])}
    while due:
        files |= due
        due = {other for path in due for other in _imported_by(path)} - files
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()[:8]


class _Cache(FunctionCache):
    """A power cut or a full disk can damage the cache. That costs a compilation, not the run."""

    def load_overload(self, *key: Any) -> Any:
        try:
            return super().load_overload(*key)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *entry: Any) -> None:
        with suppress(Exception):
            super().save_overload(*entry)


def _cached(function: Function, **options: Any) -> Function:
    function.__qualname__ += f"_{_sources(function.__module__)}"  # which names its cached file
    compiled = njit(**_OPTIONS, **options)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache can be written
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """A compiled function that Python calls, and that may create arrays."""
    return _cached(function, _nrt=True)  # or it would inherit the setting of a step that calls it


def bare_kernel(function: Function) -> Function:
    """A kernel that neither creates nor returns arrays, and so need not count references."""
    return _cached(function, _nrt=False)


def step(function: Function) -> Function:
    """A part of a kernel. It creates no arrays, which spares it costly reference counting."""
    return cast(Function, njit(forceinline=True, **_STEP_OPTIONS)(function))


def shared_step(function: Function) -> Function:
    """A step that Python may call too, on numbers or arrays, without compiling it."""
    return cast(Function, register_jitable(_nrt=False, forceinline=True)(function))


def summing_step(function: Function) -> Function:
    """A step whose sums may be reordered, so that they vectorise."""
    return cast(Function, njit(fastmath={"reassoc"}, **_STEP_OPTIONS)(function))


def is_cached(compiled: Any) -> bool:
    """Whether a kernel has a place on disk."""
    return isinstance(getattr(compiled, "_cache", None), _Cache)


def is_compiled(compiled: Any) -> bool:
    """Whether a kernel is in memory or on disk, or needs no compiling."""
    with suppress(Exception):  # as in `_Cache`
        if not hasattr(compiled, "signatures") or compiled.signatures:
            return True
        return is_cached(compiled) and bool(compiled._cache._cache_file._load_index())
    return False
