"""Ground from an ESRI ASCII grid. GDAL would read a mistyped height as zero, and only plain ASCII."""

import re
from functools import partial
from pathlib import Path

import numpy as np
from affine import Affine

from fieldbots_core.errors import InputError
from fieldbots_core.files._ground.rasters import metres_in_a_unit, without_fillers
from fieldbots_core.files._ground.source import Source, check_size, of_array
from fieldbots_core.files.text import read_text

_START = re.compile(r"(?im)^\s*ncols *([\s,;])\s*\d")
_KEY = re.compile(r"(?i)\s*(ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|dx|dy|nodata_value)\s+(\S+)\s*$")


def is_esri(text: str) -> bool:
    return _START.search(text[:2000]) is not None


def read_esri(path: str | Path, text: str, windowed: bool) -> Source:
    keys: dict[str, float] = {}
    parts = []
    start = _START.search(text)
    delimiter = start[1] if start else " "  # A spreadsheet may have saved it with its own.
    for number, line in enumerate(text.split("\n"), 1):
        line = line.replace(delimiter, " ").replace(",", ".").strip()
        try:
            if key := _KEY.match(line[:200]):
                keys[key[1].lower()] = float(key[2])
                if not windowed:
                    check_size(path, keys.get("nrows", 0), keys.get("ncols", 0), "set terrain_window")
            elif keys and not line.startswith(("#", "```")):
                parts.append(np.array(line.split(), dtype=float))
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {str(error)[:80]}") from None
    values = np.concatenate([np.empty(0), *parts])
    rows, columns = int(keys.get("nrows", 0)), int(keys.get("ncols", 0))
    if not 0 < len(values) == rows * columns:
        raise InputError(f"{path}: it has {len(values)} heights, where nrows x ncols is {rows} x {columns}")
    dx, dy = (keys.get(key, keys.get("cellsize", 0.0)) for key in ("dx", "dy"))
    if not (dx > 0 and dy > 0):
        raise InputError(f"{path}: its header needs a cellsize above zero")
    left, bottom = (
        keys[f"{axis}llcenter"] - cell / 2 if f"{axis}llcenter" in keys else keys.get(f"{axis}llcorner", 0.0)
        for axis, cell in (("x", dx), ("y", dy))
    )
    values[values == keys.get("nodata_value")] = np.nan
    heights = without_fillers(values).reshape(rows, columns)
    source = of_array(heights, Affine(dx, 0, left, 0, -dy, bottom + rows * dy))
    if (projection := Path(path).with_suffix(".prj")).is_file():
        from rasterio.crs import CRS

        source.unit_m = partial(metres_in_a_unit, CRS.from_wkt(read_text(projection)))
    return source
