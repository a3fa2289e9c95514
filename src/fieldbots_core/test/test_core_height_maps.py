"""One ground, saved in each format that is read."""

import random

import numpy as np
import pytest
import tifffile
import trimesh
from PIL import Image

from fieldbots_core.errors import InputError
from fieldbots_core.files.height_maps import read_height_map

HEIGHTS = np.random.default_rng(0).uniform(0, 1, (5, 7)).round(4)
PIXEL_SCALE, NO_DATA = 33550, 42113


def test_a_grid_reads_the_same_however_it_was_saved(tmp_path):
    for seed in range(60):
        rng = random.Random(seed)
        delimiter, decimal = rng.choice([",.", ";,", ";.", "\t.", "\t,", " ."])
        lines = [delimiter.join(f"{h:.4f}".replace(".", decimal) for h in row) for row in HEIGHTS]
        text = rng.choice(["\n", "\r\n"]).join([*rng.choice([[], ["Arena"], ["# metres", ""]]), *lines, ""])
        (tmp_path / "g.csv").write_bytes(text.encode(rng.choice(["utf-8", "utf-8-sig"])))
        assert read_height_map(tmp_path / "g.csv", 0.1).heights.tolist() == HEIGHTS.tolist(), seed


@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
def test_the_top_row_of_an_image_is_the_highest_y(kind, tmp_path):
    white = np.iinfo(kind).max
    Image.fromarray((HEIGHTS[::-1] * white).round().astype(kind)).save(tmp_path / "g.png")
    ground = read_height_map(tmp_path / "g.png", 0.1, (-1.0, 1.0))
    np.testing.assert_allclose(ground.heights, 2 * HEIGHTS - 1, atol=1.01 / white)


def test_a_geotiff_brings_its_own_cell_and_its_holes(tmp_path):
    tags = [(PIXEL_SCALE, "d", 3, (0.5, 0.5, 0.0)), (NO_DATA, "s", 0, "-32")]
    tifffile.imwrite(tmp_path / "g.tif", HEIGHTS[::-1], extratags=tags)
    ground = read_height_map(tmp_path / "g.tif")
    assert ground.size_m == (3.5, 2.5) and ground.heights.tolist() == HEIGHTS.tolist()
    tifffile.imwrite(tmp_path / "g.tif", np.where(HEIGHTS.max() == HEIGHTS, -32, HEIGHTS), extratags=tags)
    with pytest.raises(InputError, match=r"holes.* 1 cells"):
        read_height_map(tmp_path / "g.tif")


@pytest.mark.parametrize("suffix", ["stl", "obj", "ply", "dae"])
def test_a_mesh_gives_its_top_surface(suffix, tmp_path):
    boxes = [trimesh.creation.box(bounds=[(x, 0, 0), (x + 1, 0.5, top)]) for x, top in ((3, 0.2), (4, 0.4))]
    mesh = trimesh.util.concatenate(boxes)
    if suffix == "dae":  # The exporter marks its files as having y up.
        mesh.apply_transform(trimesh.transformations.rotation_matrix(-np.pi / 2, (1, 0, 0)))
    mesh.export(tmp_path / f"g.{suffix}")
    heights = read_height_map(tmp_path / f"g.{suffix}", 0.25).heights
    np.testing.assert_allclose(heights, [[0.2] * 4 + [0.4] * 4] * 2, atol=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_text_mesh_reads_the_same_with_or_without_a_byte_order_mark(encoding, tmp_path):
    text = "v 0 0 0.2\r\nv 1 0 0.2\r\nv 1 1 0.2\r\nv 0 1 0.2\r\n# 瓦礫\r\nf 1 2 3 4\r\n"
    (tmp_path / "g.obj").write_bytes(text.encode(encoding))
    assert read_height_map(tmp_path / "g.obj", 0.5).heights.tolist() == [[0.2, 0.2]] * 2


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("g.csv", "0,0,0\n0,,0\n0,0,0", "holes.*row 2, column 2"),
        ("g.csv", "0,0,0\n0,0\n0,0,0", "line 2"),
        ("g.csv", "x,y,z\n0,0,0\n1,0,0", "list of points"),
        ("g.csv", "0,1,2,3\n0,0,0,0\n0,0,0,0", "line 1.*numbers the columns"),
        ("g.csv", "0,0,0", "at least 2 rows"),
        ("g.png", "not a picture", "not a readable"),
        ("g.stl", "solid empty\nendsolid", "g.stl"),
    ],
)
def test_a_fault_is_named(name, text, words, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=words):
        read_height_map(tmp_path / name, 0.1)
