from pathlib import Path
from typing import Annotated

import typer

import hazardmap
from hazardmap.cli.options import Json
from hazardmap.cli.printing import print_json
from hazardmap.errors import OutputError


def explain(
    folder: Annotated[Path, typer.Argument(metavar="RUN_DIR", help="The folder that a run wrote.")],
    at: Annotated[
        tuple[float, float],
        typer.Option(metavar="X Y", help="Map coordinates, or longitude and latitude."),
    ],
    crs: Annotated[
        str | None, typer.Option(metavar="CODE", help="The point's system, if it is another.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the safety factor in a .png, .pdf or .svg."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file.")] = False,
    as_json: Json = False,
) -> None:
    """Say why a cell has its class: its inputs, each method's answer, and what matters most."""
    explanation = hazardmap.open_result(folder).explain(*at, crs)
    if plot:
        if plot.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise OutputError(f"The plot's name must end in .png, .pdf or .svg, not {plot.name}.")
        if plot.exists() and not overwrite:
            raise OutputError(f"{plot} already exists. Choose another name, or add --overwrite.")
        import matplotlib

        matplotlib.use("agg")  # no window, and no need of a screen
        try:
            explanation.plot().savefig(plot, dpi=150)
        except OSError as error:
            raise OutputError(
                f"{plot} is not written ({error.strerror}). Choose another."
            ) from None
    if as_json:
        print_json(explanation.to_dict())
    else:
        print(explanation)
