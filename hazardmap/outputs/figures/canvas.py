"""Showing and saving a figure, with fonts for any script."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import wraps
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO, ParamSpec

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font

from hazardmap.errors import Outcome
from hazardmap.outputs.figures.renderer import rendering

_DPI = 170
_OTHER_FONTS = (
    *("Noto Sans", "Noto Sans CJK JP", "Noto Sans Devanagari", "Noto Sans Thai"),  # Linux
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI"),  # Windows
    "Arial Unicode MS",  # macOS
)
# Matplotlib measures a text that wraps as a formula whatever it is told, so that is `escaped`.
WRAPPED: dict[str, Any] = {"wrap": True, "parse_math": True}
Arguments = ParamSpec("Arguments")


def notebook_figure() -> Figure:
    """A figure that a notebook shows once, and a script with `pyplot.show()`."""
    from matplotlib import pyplot

    figure = pyplot.figure()
    # Left open, a notebook would show it twice: once as output, once as the current figure.
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)
    return figure


def save(
    path: Path | BinaryIO, draw: Callable[..., None], *arguments: Any, dpi: int = _DPI
) -> None:
    draw(figure := Figure(), *arguments)
    write = path.write_bytes if isinstance(path, Path) else path.write
    write(_as_png(figure, dpi))


def drawing(
    draw: Callable[..., None], *arguments: Any
) -> AbstractContextManager[Callable[[], bytes]]:
    """Draw a figure, to be rendered meanwhile. The context gives a function that awaits the PNG."""
    draw(figure := Figure(), *arguments)
    return rendering(_as_png, figure, _DPI)


def _as_png(figure: Figure, dpi: int) -> bytes:
    with without_font_warnings():
        figure.savefig(png := BytesIO(), format="png", dpi=dpi, pil_kwargs={"compress_level": 3})
    return png.getvalue()


@contextmanager
def without_font_warnings() -> Iterator[None]:
    """`undrawable` lets a run say it once, in plain words."""
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing from font|Matplotlib currently does not"
        )
        yield


def escaped(text: str) -> str:
    return text.replace("$", r"\$")


def undrawable(text: str) -> str:
    """The letters for which no font is installed."""
    lacking = {letter for letter in text if letter.isprintable() and not letter.isascii()}
    for family in _font_families() if lacking else ():
        lacking -= {*map(chr, get_font(findfont(FontProperties(family=[family]))).get_charmap())}
    return "".join(sorted(lacking))


def _font_families() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _OTHER_FONTS if name in installed)]


def with_literal_text(draw: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Make a drawing function show users' text as it is: in any script, and never as formulas."""

    @wraps(draw)
    def with_fonts(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Outcome:
        with rc_context({"font.family": _font_families(), "text.parse_math": False}):
            return draw(*arguments, **keywords)

    return with_fonts
