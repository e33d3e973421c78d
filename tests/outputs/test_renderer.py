"""The second process that renders the map changes nothing but the time."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

import hazardmap
from hazardmap.core.second_process import stop
from hazardmap.outputs.figures import renderer
from tests.synthetic import hills, write_raster


@pytest.fixture
def process():
    renderer.start_renderer()
    (started,) = renderer._idle
    yield started
    renderer._idle.clear()
    stop(started)


def signed(text):
    return f"{text} by {os.getpid()}".encode()


def test_one_process_renders_picture_after_picture(process):
    for text in ("first", "second"):
        with renderer.rendering(signed, text) as picture:
            assert picture() == f"{text} by {process.pid}".encode()


def test_a_picture_that_nobody_awaited_is_not_taken_for_the_next(process):
    with pytest.raises(KeyboardInterrupt), renderer.rendering(signed, "abandoned"):
        raise KeyboardInterrupt
    assert process.poll() is not None
    with renderer.rendering(signed, "next") as picture:
        assert picture() == signed("next")


@pytest.mark.parametrize("fault", ["dead before", "dies meanwhile", "cannot be sent"])
def test_without_the_process_the_picture_is_rendered_here(process, fault):
    if fault == "dead before":
        process.kill(), process.wait()
    render = (lambda text: signed(text)) if fault == "cannot be sent" else signed
    with renderer.rendering(render, "map") as picture:
        process.kill()
        assert picture() == signed("map")


def test_an_error_in_rendering_is_raised_here(process):
    with renderer.rendering(partial(bytes, -1)) as picture, pytest.raises(ValueError, match="neg"):
        picture()


def test_a_large_map_does_not_keep_the_process(here, process, monkeypatch):
    monkeypatch.setattr("hazardmap.result._MOST_CELLS_KEPT", 100)
    hazardmap.run(write_raster("dem.tif", hills())).write("out")
    assert process.poll() is not None and Path("out/map.png").read_bytes().startswith(b"\x89PNG")


def test_the_process_ends_when_its_parent_is_gone(process):
    process.stdin.close()
    assert process.wait(60) == 0


def test_the_map_is_the_same_from_either_process(here, process):
    dem = write_raster("dem.tif", hills(relief=8))
    changes = {"output.language": "sv", "output.place": "Öd $1 & $2"}
    hazardmap.run(dem, changes=changes).write("apart")
    assert renderer._idle == [process]
    settings = [part for key, value in changes.items() for part in ("--set", f"{key}={value}")]
    command = ["-m", "hazardmap", "run", dem, "-o", "alone", "--workers", "1", *settings]
    subprocess.run([sys.executable, *command], check=True, capture_output=True)
    assert Path("apart/map.png").read_bytes() == Path("alone/map.png").read_bytes()
