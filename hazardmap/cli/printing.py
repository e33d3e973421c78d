"""A run's record in words."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hazardmap.errors import OutputError


def print_warnings(record: dict[str, Any]) -> None:
    for text in record["warnings"]:
        print(f"warning: {text}", file=sys.stderr)


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2))


def describe_grid(record: dict[str, Any]) -> str:
    grid = record["grid"]
    sides = " x ".join(dict.fromkeys(f"{side:.3g}" for side in grid["cell_size"]))
    crs = grid["crs"].split('"')[1] if '"' in grid["crs"] else grid["crs"]
    return f"{grid['columns']:,} x {grid['rows']:,} cells of {sides} m, {crs}"


def print_evidence(record: dict[str, Any]) -> None:
    """What the run made of the rain record and the boreholes."""
    if fit := record["weather"].get("fit"):
        level = f"; the storm has {fit['level']:.1f} mm" if "level" in fit else ""
        print(
            f"Rain in {fit['duration']:g} h: {fit['dist']} with loc {fit['loc']:.4g} and scale "
            f"{fit['scale']:.4g} mm, from {fit['years']} years{level}."
        )
    if report := record["boreholes"]:
        error = report["leave_one_out_error_m"]
        print(
            f"Thickness at {report['count']} boreholes, each left out in turn: the "
            "root-mean-square "
            f"error is {error['kriged']:.2f} m, against {error['model']:.2f} m for the model alone"
            + (
                f" and {error['mean']:.2f} m for their plain mean."
                if error["mean"] is not None
                else "."
            )
        )


def print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print()
    for first, *rest in rows:
        print(first.ljust(widths[0]), *map(str.rjust, rest, widths[1:]), sep="  ")


@contextmanager
def writing(path: Path, overwrite: bool) -> Iterator[None]:
    if path.exists() and not overwrite:
        raise OutputError(f"{path} already exists. Choose another name, or add --overwrite.")
    try:
        yield
    except OSError as error:
        raise OutputError(f"{path} is not written ({error.strerror}). Choose another.") from None


def save_plot(path: Path, draw: Callable[[], Any], overwrite: bool) -> None:
    import matplotlib

    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise OutputError(f"The plot's name must end in .png, .pdf or .svg, not {path.name}.")
    matplotlib.use("agg")  # no window, and no need of a screen
    with writing(path, overwrite):
        draw().savefig(path, dpi=150)


def print_summary(record: dict[str, Any], folder: Path, as_json: bool) -> None:
    from hazardmap.grid import area_in_words
    from hazardmap.scenario.scheme import DEFAULT_SCHEME

    print_warnings(record)
    if as_json:
        print_json({"folder": str(folder)} | record)
        return
    area, assets = record["summary"]["area_m2"], record["summary"]["assets"]
    print(f"Mapped {area_in_words(area['mapped'])} ({describe_grid(record)}).")
    print_evidence(record)
    for kind in ("hazard", "risk"):
        name = f"{kind}_class"
        if name not in area:
            print("\nThere is no risk map. To get one, add buildings or roads with --zones FILE.")
            continue
        layers = assets if kind == "risk" else {}
        widths = [max(len(layer), 6) + 2 for layer in layers]
        heading = f"{kind.capitalize()}, {record['basis']}"
        heading += f"\n{'':32}" * (len(heading) > 32)
        print(f"\n{heading:<32}{'area':>11}{'share':>8}" + "".join(map(str.rjust, layers, widths)))
        rows = [
            (f"{n + 1} {level.label}", area[name][n], [c["risk_class"][n] for c in layers.values()])
            for n, level in reversed(list(enumerate(DEFAULT_SCHEME.levels[name])))
        ]
        unknown = [counts["not_assessed"] for counts in layers.values()]
        if area["not_assessed"] or any(unknown):
            rows.append(("not assessed", area["not_assessed"], unknown))
        for label, size, counts in rows:
            cells = "".join(f"{n:>{width},}" for n, width in zip(counts, widths, strict=True))
            print(f"  {label:<30}{area_in_words(size):>11}{size / area['mapped']:>8.1%}{cells}")
    print(f"\nWrote {folder}. Look at map.png, or load risk.gpkg and the GeoTIFFs in QGIS.")
