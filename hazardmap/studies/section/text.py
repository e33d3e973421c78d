"""A section's figures in words and tables."""

from collections.abc import Iterator, Mapping
from textwrap import fill
from typing import Any

from hazardmap.words import odds, safety_factor, short, table_lines


def summary(report: Mapping[str, Any]) -> str:
    return " ".join(_sentences(report))


def _sentences(report: Mapping[str, Any]) -> Iterator[str]:
    bank, probability = report["bank"], report["failure_probability"]
    lowest = safety_factor(report["safety_factor"]["bishop"])
    yield (
        f"The bank is {bank['height']:.1f} m high and slopes at {bank['angle']:.0f}°. Its lowest "
        f"safety factor is {lowest} (Bishop, {report['analysis']}), "
        f"on a slip {report['circle']['depth']:.1f} m deep."
    )
    if report["shares"] or any(given["sd"] for given in report["inputs"].values()):
        chance = "unknown" if probability is None else odds(probability)
        yield f"The chance that this section fails, {report['basis']}, is {chance}."
    if effect := report["length_effect"]:
        yield f"Somewhere along {effect['slope_length']:g} m it is {odds(effect['probability'])}."
    for found in report["setbacks"]:
        target = f"A {found['of'].replace('_', ' ')} of {found['target']:g}"
        if found["distance"] is None:
            yield f"{target} is not met, and the line ends before a set-back is found."
        elif found["other_slope"]:
            yield (
                f"{target} is met by this bank from {found['distance']:.1f} m behind its crest, "
                "but another slope farther back misses it: give that one a line of its own."
            )
        elif found["distance"]:
            yield f"{target} is met from {found['distance']:.1f} m behind the crest."
        else:
            yield f"{target} is met on all ground behind the crest."


def in_words(report: Mapping[str, Any]) -> str:
    factors = [(k.capitalize(), short(v, 4)) for k, v in report["safety_factor"].items()]
    methods = [(k, *map(short, answer.values())) for k, answer in report["methods"].items()]
    inputs = [
        (
            key + " (default)" * given["is_default"],
            *(short(given[part], 4) for part in ("mean", "sd")),
            given["unit"],
            f"× {given['averaging']:.2f}" if given["averaging"] < 1 else "",
            f"{report['shares'][key]:.0%}" if key in report["shares"] else "",
        )
        for key, given in report["inputs"].items()
    ]
    averaging = "sd averaged" if any(row[4] for row in inputs) else ""
    tables: list[list[Any]] = [
        [("At the mean values", "lowest safety factor"), *factors],
        [("Method", "probability", "standard error"), *methods],
        [("Input", "mean", "sd", "unit", averaging, "share of the uncertainty"), *inputs],
    ]
    if report["measures"]:
        unchanged = report["safety_factor"]["bishop"], report["failure_probability"]
        rows = [("none", *map(short, unchanged, (4, 3)), "0")]
        rows += [
            (name, *map(short, figures, (4, 3)), f"{moved:g}")
            for name, *figures, moved in (measure.values() for measure in report["measures"])
        ]
        tables.append([("Measure", "safety factor", "probability", "m³ moved per m"), *rows])
    lines = (line for table in tables for line in table_lines(table))
    return "\n".join([fill(report["summary"], 100), *lines])
