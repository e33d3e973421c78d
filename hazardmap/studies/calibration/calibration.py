"""What `calibrate` found, as a scenario, as data, as text and as a commented file."""

from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from textwrap import fill
from typing import Any

from hazardmap.outputs.scenario_file import write_scenario
from hazardmap.scenario.model import Scenario
from hazardmap.scenario.text import FilePath
from hazardmap.studies.calibration.terms import Changes, with_values
from hazardmap.words import listed, significant, table_lines, with_interval

_WIDTH = 98


class Calibration:
    """`scenario` is the fitted one, ready to run."""

    scenario: Scenario

    def __init__(
        self, original: Scenario, fitted: Changes, report: dict[str, Any], note: dict[str, Any]
    ) -> None:
        note = note | {key: report[key] for key in ("inventory", "slides", "level", "undetermined")}
        note |= {"years": report["years"]} if report["years"] else {}
        note["held_out_auc"], note["slope_auc"] = (
            report["held_out"][key] for key in ("auc", "slope_auc")
        )
        changes = {key: _rounded(value) for key, value in fitted.items()}
        self.scenario = with_values(original, changes | {("calibration",): note})
        self._report = report

    def to_dict(self) -> dict[str, Any]:
        return deepcopy(self._report)

    def write(self, path: FilePath, *, overwrite: bool = False) -> None:
        """An ordinary scenario file, with a comment on each fitted value."""
        report = self._report
        comments: dict[str, str] = {}
        for key, found in report["parameters"].items():
            low, high = found["interval"]
            text = f"was {found['before']:.3g}; 95%: {low:.3g} to {high:.3g}"
            text += f"; {remark}" if (remark := _remark(found)) else ""
            if key.endswith(".cov"):
                comments[key.removesuffix(".cov")] += f". Its cov {text}"
            else:
                comments[key] = f"Fitted: {text}"
        for number, correction in enumerate(self.scenario.correction, start=1):
            if found := report["curves"].get(correction.title):
                comments[f"correction.{number}.factor"] = _remark(found) or "fitted"
        heading = [*self._opening(), "For another DEM, change [terrain] and any maps of this area."]
        write_scenario(Path(path), self.scenario, "\n".join(heading), comments, overwrite)

    def _opening(self) -> Iterator[str]:
        report, held_out = self._report, self._report["held_out"]
        yield fill(
            f"Calibrated on {report['slides']:,} slides in {report['inventory']}. On held-out "
            f"ground the AUC is {held_out['auc']:.3f}, from {held_out['auc_before']:.3f}; slope "
            f"alone has {held_out['slope_auc']:.3f}. {held_out['verdict']}",
            _WIDTH,
        )
        yield fill(report["level"], _WIDTH)
        yield "The fitted values make the model match those slides. They are not measurements."

    def __repr__(self) -> str:
        report, held_out = self._report, self._report["held_out"]
        names = {"auc_before": "Before", "auc": "After", "slope_auc": "Slope alone"}
        scores = [(name, with_interval(held_out, key)) for key, name in names.items()]
        scores.append(("Gain over slope", with_interval(held_out, "gain", "+")))
        heading = (f"On {held_out['folds']} held-out folds", "AUC (95% interval)")
        rows = [
            (
                key,
                *(f"{found[when]:.3g}" for when in ("before", "after")),
                "{:.3g} to {:.3g}".format(*found["interval"]),
                _remark(found),
            )
            for key, found in report["parameters"].items()
        ]
        curves = [
            (
                name,
                "{:.2f} to {:.2f}".format(*found["factor"][:: len(found["factor"]) - 1]),
                _remark(found),
            )
            for name, found in report["curves"].items()
        ]
        lines = [*self._opening(), *table_lines([heading, *scores])]
        lines += table_lines([("Mean value", "before", "after", "95% interval", ""), *rows])
        if curves:
            lines += table_lines([("Curve", "factor, low end to high", ""), *curves])
        if report["held_fixed"]:
            lines.append(f"\nLeft as measured: {listed(report['held_fixed'])}.")
        return "\n".join(lines)


def _remark(found: dict[str, Any]) -> str:
    remarks = {"not determined": not found["determined"], "at its bound": found.get("at_bound")}
    return ", ".join(remark for remark, holds in remarks.items() if holds)


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [*map(_rounded, value)]
    return significant(value, 4) if isinstance(value, float) else value
