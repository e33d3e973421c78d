"""Tables of text, as spreadsheets save them."""

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path

from hazardmap.errors import InputError
from hazardmap.scenario.text import read_text, require_file

_MISSING = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)


def read_table(path: Path, key: str, is_known: Callable[[str], bool]) -> list[dict[str, str]]:
    """The rows under the header, which is the first row of several cells with a known heading."""
    require_file(path, key)
    if path.suffix.lower() in (".xls", ".xlsx", ".ods"):
        raise InputError(
            f"{path.name} is a spreadsheet. Save the table as CSV with UTF-8 encoding."
        )
    text = read_text(path)
    for delimiter in "\t;,|":
        try:
            reader = csv.reader(io.StringIO(text, None), delimiter=delimiter, skipinitialspace=True)
            rows = [[cell.strip() for cell in row] for row in reader]
        except csv.Error:
            continue
        for number, row in enumerate(rows):
            if sum(map(bool, row)) > 1 and any(map(is_known, row)):
                return _records(row, rows[number + 1 :], number + 2, path)
    raise InputError(
        f"{path.name} has no header row with known columns. See the scenario reference."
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
