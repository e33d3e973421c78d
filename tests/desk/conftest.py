import numpy as np
import pytest
import shapely

from tests.synthetic import Bank, face, write_layer

NAMES = ["<script>alert(1)</script>", "=1+1", "O'Brien & Söner", "Łódź", "[% 1+1 %]"]
LAYER = "O'Brien & <Söner> [% 1+1 %]"


@pytest.fixture(scope="session")
def names():
    return NAMES


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """A run with awkward names, every kind of shape, a cliff, a hole and an asset off the map."""
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("awkward")
        patch.chdir(folder)
        bank = Bank(
            lambda beyond, along: np.where(
                along < 150, face(80, 40)(beyond, 0), face(80, 70)(beyond, 0)
            )
        )
        bank.heights[80:90, 10:20] = np.nan
        shapes = [bank.box(5, 25, 30 * n - 100, 30 * n - 80) for n in range(3)]
        shapes += [
            shapely.Point(bank.point(10, 20)),
            shapely.LineString(bank.corners(9, 60, 40, 90)[:2]),
        ]
        homes = write_layer(
            "homes.gpkg", [*shapes, bank.box(900, 910), None], name=[*NAMES, "far", None]
        )
        stakes = {"occupants": 3, "presence": 0.5, "lethality": 0.1}
        changes = {
            "consequence": [{"path": homes, "name": LAYER, **stakes}],
            "summary": [write_layer("wards.gpkg", [bank.box(-90, 90, -200, 200)], name=NAMES[:1])],
            "losses.periods": 128,
            "output.place": LAYER,
            "output.extra": ["dominant_input", "streams", "curvature", "upslope_area"],
        }
        bank.run(changes, {}).write("result")
    return folder / "result"
