"""Tables of text, as spreadsheets save them."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from statistics import mode

import pandas as pd

from hazardmap.errors import InputError
from hazardmap.scenario.text import read_text, require_file

_UNIT_WORDS = {"mm", "cm", "m", "in", "inch", "inches", "ft", "kpa", "mpa"}
_MISSING = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_MEASURED = re.compile(rf"{_NUMBER.pattern}|\d+[-/.]\d+[-/.]\d+([ T][\d:.+Z-]+)?", re.IGNORECASE)
_HEADING = re.compile(r"(?P<name>.*?)\s*(?:[(\[](?P<unit>.*)[)\]])?", re.DOTALL)
_SAME_UNIT = {"°": "degrees", "deg": "degrees", "kn/m2": "kpa", "mm/d": "mm/day", "-": ""}


def read_table(path: Path, key: str, is_known: Callable[[str], bool]) -> list[dict[str, str]]:
    """The rows under the header, which is the first row of several cells with a known heading."""
    for rows in _splittings(path, key, "\t;,|"):
        for number, row in enumerate(rows):
            if sum(map(bool, row)) > 1 and any(map(is_known, row)):
                return _records(row, rows[number + 1 :], number + 2, path)
    raise InputError(
        f"{path.name} has no header row with known columns. See the scenario reference."
    )


def read_measurements(path: Path, key: str) -> pd.DataFrame:
    """A table of numbers and dates as text, under headings that may be anything.

    The header is the row of words above the first row of numbers or dates; a row of units joins it.
    """
    for rows in _splittings(path, key, "\t;,| \0"):
        filled = [n for n, row in enumerate(rows) if any(row) and not row[0].startswith("#")]
        width = mode(len(rows[n]) for n in filled) if filled else 0
        whole = [n for n in filled if len(rows[n]) == width]
        start = next((n for n in whole if any(map(_MEASURED.fullmatch, rows[n]))), 0)
        above = [n for n in whole if n < start]
        units = [cell.strip("()[]-") for cell in rows[above[-1]]] if len(above) > 1 else ["?"]
        has_units = {unit.lower() for unit in units} <= {"", *_UNIT_WORDS}
        if not above or (width == 1 and len(rows[start][0].split()) > 1):
            continue
        header = rows[above[-1 - has_units]]
        if has_units:
            header = [f"{n} ({u})" if u else n for n, u in zip(header, units, strict=True)]
        header = [name or f"column {n}" for n, name in enumerate(header, start=1)]
        first = above[-1] + 1
        return pd.DataFrame(_records(header, rows[first:], first + 1, path))
    raise InputError(
        f"{path.name} has no header row above rows of numbers. Give each column a name, and "
        "separate the cells with commas, semicolons or tabs."
    )


def numbers_in(column: pd.Series, path: Path) -> pd.Series:
    """A column of text as numbers, with NaN for missing values."""
    values = column.map({text: cell_value(text) for text in column.unique()})
    words = [value for value in values.unique() if isinstance(value, str)]
    if words:
        raise InputError(
            f'{path.name}: the column "{column.name}" holds "{words[0]}", which is no number. '
            "Correct it, or leave that cell empty."
        )
    return values.astype(float)


def is_numeric(column: pd.Series) -> bool:
    values = [cell_value(text) for text in column.unique()]
    return sum(isinstance(v, float) for v in values) > sum(isinstance(v, str) for v in values)


def _splittings(path: Path, key: str, delimiters: str) -> Iterator[list[list[str]]]:
    """The file's rows under each delimiter that occurs in it, and under a NUL for one column."""
    require_file(path, key)
    if path.suffix.lower() in (".xls", ".xlsx", ".ods"):
        raise InputError(
            f"{path.name} is a spreadsheet. Save the table as CSV with UTF-8 encoding."
        )
    text = read_text(path)
    for delimiter in (d for d in delimiters if d in text or d == "\0"):
        reader = csv.reader(io.StringIO(text, None), delimiter=delimiter, skipinitialspace=True)
        with suppress(csv.Error):
            yield [[cell.strip() for cell in row] for row in reader]


def split_heading(heading: str) -> tuple[str, str | None]:
    """ "Friction angle (deg)" is the column friction_angle, in deg."""
    parts = _HEADING.fullmatch(heading)
    assert parts is not None
    return re.sub(r"[\s.-]+", "_", parts["name"].strip().lower()), parts["unit"]


def _plain_unit(unit: str) -> str:
    unit = unit.strip().lower().translate(str.maketrans("²³", "23", "^ "))
    return _SAME_UNIT.get(unit, unit)


def require_unit(heading: str, expected: str, path: Path) -> None:
    unit = split_heading(heading)[1]
    if unit is not None and _plain_unit(unit) != _plain_unit(expected):
        raise InputError(
            f'{path.name}: the column "{heading}" must hold {expected or "plain ratios"}. '
            "Convert its values and correct its heading."
        )


def _records(
    header: list[str], rows: list[list[str]], first_line: int, path: Path
) -> list[dict[str, str]]:
    while not header[-1]:
        header = header[:-1]
    repeated = [name for name in header if name and header.count(name) > 1]
    if repeated:
        raise InputError(f'{path.name} has two columns "{repeated[0]}". Remove one.')
    records = []
    for line, row in enumerate(rows, start=first_line):
        if not any(row) or row[0].startswith("#"):
            continue
        if any(row[len(header) :]):
            raise InputError(
                f"{path.name}, line {line}, has more cells than the header. If its numbers have "
                "decimal commas, separate the cells with semicolons."
            )
        cells = [*row, *[""] * len(header)]
        records.append({name: cell for name, cell in zip(header, cells, strict=False) if name})
    return records


def cell_value(text: str) -> float | str | None:
    """A number with a decimal point or comma; None for a missing value; else the text itself."""
    if text.lower() in _MISSING:
        return None
    digits = text.replace("−", "-")
    return float(digits.replace(",", ".")) if _NUMBER.fullmatch(digits) else text
