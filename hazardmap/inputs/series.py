"""A table of rain or groundwater level through time."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hazardmap.errors import InputError
from hazardmap.inputs.frame import Warn
from hazardmap.inputs.headings import split_heading
from hazardmap.inputs.labels import field_named
from hazardmap.inputs.tables import MISSING_CODES, is_numeric, numbers_in, read_measurements

_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|(1[789]|2\d)\d\d[01]\d[0-3]\d$"
    r"|\d\d?[ .-]+[A-Za-z]{3,9}[ .,-]+\d{2,4}|[A-Za-z]{3,9}\.? \d\d?,? \d{4}"
)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[AP]M)?$", re.IGNORECASE)
_CALENDAR = ("year", "month", "day", "hour", "minute")
_ELAPSED = {"s": 1, "seconds": 1, "min": 60, "minutes": 60, "minute": 60}
_ELAPSED |= {"h": 3600, "hours": 3600, "hour": 3600, "days": 86_400, "day": 86_400}
# Millimetres per unit. "In" is a unit only in brackets or at the end: see "Rain in Bergen".
_RAIN_UNITS = {
    r"\bmm\b|millimet": 1,
    r"\bcm\b|centimet": 10,
    r"\binch|[(\[]in\.?[)\]]| in\.?$": 25.4,
    r"[(\[]m[)\]]| m$": 1000,
}
_MISSING_CODES = (*MISSING_CODES, 999, 999.9, 9999, 9999.9, 99999)
_MOST_YEARS = 300
_RAIN_WORDS = re.compile(r"rain|precip|prcp|^rr?$|nederb|nedb|nieder|pluie|lluvia|pioggia|opad")
_LEVEL_WORDS = re.compile(r"level|groundwater|water.table|\bhead\b|saturation|piezo")
_HEAVIEST_DAY = 2000  # mm; above the world record


class Series(NamedTuple):
    """Values by time or, where they are annual maxima already, by year. Gaps are left out."""

    values: pd.Series
    hours_per_step: float | None  # None for annual maxima
    is_rain: bool  # in mm per step; a level keeps the file's unit


def read_series(
    path: Path, key: str, column: str | None, warn: Warn, is_rain: bool | None = True
) -> Series:
    """With `is_rain` None, the column's heading says whether it is rain or a level."""
    table = read_measurements(path, key, warn)
    times, used = _times(table, path, column)
    heading = _value_column(table.drop(columns=used), column, path)
    looks_like_level = _LEVEL_WORDS.search(heading.lower()) and not _RAIN_WORDS.search(
        heading.lower()
    )
    if is_rain and looks_like_level:
        raise InputError(
            f'{key} takes rain, but {path.name} holds "{heading}". For groundwater, paste in what '
            f"this prints: hazardmap fit rainfall {path.name} --soil BASE GROUND"
        )
    if is_rain is None:
        is_rain = not looks_like_level
    text = table[heading].mask(table[heading].str.lower().isin(["t", "trace"]), "0")
    values = numbers_in(text, path)
    coded = values.isin(_MISSING_CODES) & (is_rain | (values < 0) | (values > 9000))
    coded |= is_rain & (values < 0)
    if coded.any():
        warn(
            f"{coded.sum():,} of the values in {path.name}, such as {values[coded].iloc[0]:g}, are "
            "taken as gaps."
        )
    values = values.mask(coded).set_axis(times)
    if is_rain:
        factor = _millimetres(heading, path)
        if factor != 1:
            warn(
                f'By its heading, "{heading}" in {path.name} is multiplied by {factor:g} to '
                "give mm."
            )
        values = values * factor
        if values.max() > _HEAVIEST_DAY:
            raise InputError(
                f"{path.name} has {values.max():g} mm at {values.idxmax()}, which is more "
                "than ever fell in a day. Check the unit, and leave missing values empty."
            )
    values = _once_each(values.dropna(), path)
    if values.empty:
        raise InputError(f'{path.name} has no values in the column "{heading}". Check the file.')
    if not isinstance(values.index, pd.DatetimeIndex):
        return Series(values, None, is_rain)
    steps = values.index.to_series().diff().dropna()
    if steps.empty or (values.index.year.is_unique and len(values) > 2):
        return Series(values.set_axis(values.index.year), None, is_rain)
    return Series(values, steps.mode().iloc[0].total_seconds() / 3600, is_rain)


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", heading.lower())


def _times(table: pd.DataFrame, path: Path, column: str | None) -> tuple[pd.Index, list[str]]:
    """The rows' times or years, and the columns that gave them."""

    def first_like(pattern: re.Pattern) -> list[str]:
        return [h for h in table if table[h][:50].map(pattern.match).notna().mean() > 0.5][:1]

    if dates := first_like(_DATE):
        clock = first_like(_CLOCK)
        text = table[dates[0]] + (" " + table[clock[0]] if clock else "")
        return _parsed(text, path), dates + clock
    if clock := first_like(_CLOCK):  # a storm: a time before the last one is on the next day
        times = pd.Series(_parsed("1970-01-01 " + table[clock[0]], path))
        return pd.DatetimeIndex(
            times + pd.to_timedelta((times < times.shift()).cumsum(), "D")
        ), clock
    named = {split_heading(h)[0]: h for h in table}
    parts = {part: named[part] for part in _CALENDAR if part in named}
    if parts.keys() >= {"year", "month", "day"}:
        numbers = pd.DataFrame({part: numbers_in(table[h], path) for part, h in parts.items()})
        return _valid(pd.to_datetime(numbers, errors="coerce"), table[parts["day"]], path), [
            *parts.values()
        ]
    if parts.keys() >= {"year", "month"}:
        raise InputError(f"{path.name} is monthly. Give daily or finer values, or annual maxima.")
    if table.shape[1] == 1 and len(table) <= _MOST_YEARS:
        return pd.RangeIndex(1, len(table) + 1), []
    first = parts.get("year", table.columns[0])
    text = table[first].str.replace(r"^(\d{4})[/-]\d\d(\d\d)?$", r"\1", regex=True)  # water years
    is_time = first != column and table.shape[1] > 1 and is_numeric(text)
    numbers = numbers_in(text, path) if is_time else pd.Series([np.nan])
    if numbers.between(1700, 2300).all() and (numbers % 1 == 0).all():
        return pd.Index(numbers.astype(int)), [first]
    seconds = [_ELAPSED[word] for word in _words(first) if word in _ELAPSED]
    if seconds and numbers.notna().all():
        return pd.DatetimeIndex(pd.to_datetime((numbers * seconds[-1]).round(), unit="s")), [first]
    raise InputError(
        f"{path.name} has no column of times. Start it with dates such as 2020-01-31, with years, "
        'or with elapsed time under a heading such as "hours".'
    )


def _parsed(text: pd.Series, path: Path) -> pd.Index:
    """Day-first and month-first are told apart by which of them fits every row."""
    text = text.str.replace(r"^(\d+)[/.](\d+)[/.]", r"\1-\2-", regex=True)
    midnight = text.str.contains(r"[ T]24:00")
    text = text.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True)
    named = text.str.contains(r"[A-Za-z]{3}\W+\d").mean() > 0.5
    if named:
        text = text.str.replace(r"^(\w+?)[ .-]+(\w+)[ .,-]+(?=\d)", _short_month, regex=True)
    if not named and text.str.match(r"\d{4}").mean() > 0.5:
        plain = not text.str.contains("[AP]M", case=False).any()
        times = pd.to_datetime(
            text, format="ISO8601" if plain else "mixed", errors="coerce", utc=True
        )
    else:
        times = _in_any_order(text, ("%d-%b", "%b-%d") if named else ("%d-%m", "%m-%d"), path)
    return _valid(
        times.dt.tz_localize(None) + pd.to_timedelta(midnight.astype(int), "D"), text, path
    )


def _short_month(match: re.Match) -> str:
    return f"{match[1][:3]}-{match[2][:3]}-"


def _in_any_order(text: pd.Series, orders: tuple[str, str], path: Path) -> pd.Series:
    if not text.str.match(r"\w+-\w+-\d{4}").any():
        raise InputError(
            f'The dates in {path.name}, such as "{text.iloc[-1]}", do not say their century. '
            "Write them as 2020-01-31."
        )
    colons, halves = text.str.count(":"), text.str.contains(r"[AP]M$", case=False).any()
    text = text.str.replace(r" ?([AaPp][Mm])$", r" \1", regex=True)
    clocks = ("", " %H:%M", " %H:%M:%S") if not halves else ("", " %I:%M %p", " %I:%M:%S %p")

    def parse(order: str) -> pd.Series:  # a spreadsheet leaves the clock out at midnight
        groups = text.groupby(colons.clip(upper=2))
        parts = (
            pd.to_datetime(part, format=f"{order}-%Y{clocks[n]}", errors="coerce", utc=True)
            for n, part in groups
        )
        return pd.concat(parts).sort_index()

    first, second = map(parse, orders)
    if first.notna().all() and second.notna().all() and not first.equals(second):
        raise InputError(
            f'The dates in {path.name}, such as "{text.iloc[-1]}", could have the day or the '
            "month first. Write them as 2020-01-31."
        )
    return max(first, second, key=lambda parsed: parsed.count())


def _valid(times: pd.Series, text: pd.Series, path: Path) -> pd.Index:
    if times.isna().any():
        raise InputError(
            f'{path.name} has "{text[times.isna()].iloc[0]}" among its dates. '
            "Write every date as 2020-01-31, and remove rows that hold none."
        )
    return pd.DatetimeIndex(times)


def _value_column(table: pd.DataFrame, column: str | None, path: Path) -> str:
    if column is not None:
        return field_named(column, list(table.columns), path)
    found = [heading for heading in table if is_numeric(table[heading])]
    for suits in (lambda h: _RAIN_WORDS.search(h.lower()), lambda h: "mm" in _words(h)):
        found = [heading for heading in found if suits(heading)] or found
    if len(found) != 1:
        raise InputError(
            f"Say which column of {path.name} holds the values, with --column or water.column: "
            f"{', '.join(found) or 'none of them holds numbers'}."
        )
    return found[0]


def _millimetres(heading: str, path: Path) -> float:
    text = heading.lower().replace("_", " ")
    if re.search(r"/|\b(per|rate|intensity|cumul\w*|accum\w*|mmh|mm h)\b", text):
        raise InputError(
            f'{path.name}: "{heading}" looks like a rate or a running total. '
            "Give the rain that fell in each time step, in mm."
        )
    factor = next((size for unit, size in _RAIN_UNITS.items() if re.search(unit, text)), 1)
    return factor / 10 if re.search(r"0[.,]1\b|tenth", text) else factor


def _once_each(values: pd.Series, path: Path) -> pd.Series:
    repeated = values[values.index.duplicated(keep=False)].groupby(level=0).nunique()
    if (repeated > 1).any():
        raise InputError(
            f"{path.name} has different values for {repeated.idxmax()}. Keep one station, and "
            "give times without daylight saving."
        )
    return values[~values.index.duplicated()].sort_index()
