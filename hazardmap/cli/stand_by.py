"""A program that has loaded all that a run needs, and waits to be told one command.

It serves a single command, so nothing that one run has read can outlive it into another.
"""

import json
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import hazardmap
from hazardmap.cli.own_process import load_engine

STANDING_BY = "standing by"


def await_command() -> list[str]:
    """Warm up, then take a command's arguments, folder and variables from a JSON line on stdin.

    It exits if stdin closes first.
    """
    print(STANDING_BY, file=sys.stderr, flush=True)
    with suppress(Exception):  # the command will meet the same fault, and report it
        load_engine()
        _rehearse()
    if not (line := sys.stdin.readline()):
        sys.exit(0)
    request = json.loads(line)
    os.chdir(request["folder"])
    os.environ.update(request["variables"])
    return list(request["arguments"])


def _rehearse() -> None:
    """Map a tiny synthetic hill, which loads the libraries, the kernels and the templates."""
    import numpy as np
    import rasterio

    from hazardmap.pipeline.compiling import must_compile

    if must_compile():  # that takes long, and a run shows its progress
        return
    heights = 30 * np.sin(np.indices((16, 16), np.float32) / 4).sum(axis=0)
    place = {"crs": "EPSG:32632", "transform": rasterio.Affine(10, 0, 500_000, 0, -10, 5_200_000)}
    with tempfile.TemporaryDirectory() as folder:
        dem = Path(folder, "dem.tif")
        with rasterio.open(
            dem, "w", height=16, width=16, count=1, dtype="float32", **place
        ) as file:
            file.write(heights, 1)
        hazardmap.run(dem).write(Path(folder, "result"))
