"""Ground from the elevation maps that surveys publish, through rasterio."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fieldbots_core.errors import InputError
from fieldbots_core.files._ground.source import Source, top_down
from fieldbots_core.geometry import Array

SUFFIXES = (
    *(".tif", ".tiff", ".jp2", ".hgt", ".dem", ".dt0", ".dt1", ".dt2", ".bt", ".grd"),
    *(".bil", ".flt", ".adf"),  # ESRI
    *(".img", ".lbl", ".xml", ".cub", ".vic"),  # PDS and ISIS
)
_DRIVERS = [
    *("GTiff", "JP2OpenJPEG", "SRTMHGT", "USGSDEM", "DTED", "BT", "GSAG", "GSBG", "GS7BG", "GRASSASCIIGrid"),
    *("EHdr", "AIG", "HFA", "ENVI", "PDS", "PDS4", "ISIS2", "ISIS3", "VICAR"),
]
"""Those of GDAL's drivers that read local files of heights. Others would follow addresses in a file."""
_HEIGHT_UNITS_M = {
    "": 1.0,
    "m|met(er|re)s?": 1.0,
    "km|kilomet(er|re)s?": 1000.0,
    "cm|centimet(er|re)s?": 0.01,
    "mm|millimet(er|re)s?": 0.001,
    "ft|foot|feet": 0.3048,
    "us.survey.f(oo|ee)t|ftus|us-ft|foot_us": 1200 / 3937,
}


@contextmanager
def _opened(path: str | Path) -> Iterator[Any]:
    import rasterio

    with rasterio.Env(), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.io.DatasetReader(str(_label(path).absolute()), driver=_DRIVERS) as dataset:
            yield dataset


def read_raster(path: str | Path) -> Source | None:
    """None for a TIFF that is only a picture. The heights are not read until they are asked for."""
    with _opened(path) as dataset:
        placed = not dataset.transform.is_identity
        if dataset.driver == "GTiff" and not placed and dataset.dtypes[0].startswith("uint"):
            return None
        if sum(role.name != "alpha" for role in dataset.colorinterp) != 1:
            raise InputError(f"{path}: it has {dataset.count} bands; export the heights alone")
        shape, crs = dataset.shape, dataset.crs
        transform = dataset.transform if placed else top_down(dataset.height)
        scale, offset, unit = dataset.scales[0], dataset.offsets[0], dataset.units[0] or _label_unit(path)
        notes = [f"heights are {scale:g} x value + {offset:.10g}"] if (scale, offset) != (1, 0) else []
        if dataset.dtypes[0] == "uint8" and not notes:
            notes.append("its 8-bit values are taken as heights; a shaded picture would not be")
    known = (m for spelling, m in _HEIGHT_UNITS_M.items() if re.fullmatch(spelling, unit.strip().lower()))
    unit_m = next(known, None)
    if unit_m is None:
        notes.append(f"its heights are in {unit[:20]!r}, which is taken as metres")
    elif unit_m != 1:
        notes.append(f"heights are converted from {unit}")
    elif not unit and crs and crs.is_projected and crs.linear_units_factor[1] != 1:
        notes.append(f"x and y are in {crs.linear_units}, but the heights are taken as metres")

    def read(rows: slice, columns: slice) -> Array:
        with _opened(path) as dataset:
            window = (rows.start, rows.stop), (columns.start, columns.stop)
            values = dataset.read(1, window=window, masked=True, out_dtype=float).filled(np.nan)
        return (without_fillers(values) * scale + offset) * (unit_m or 1.0)

    return Source(shape, read, transform, placed, partial(metres_in_a_unit, crs), notes)


def _label(path: str | Path) -> Path:
    """The PDS label that stands beside an image, or else the file itself."""
    file = Path(path)
    suffixes = (".lbl", ".LBL", ".xml") if file.suffix.lower() == ".img" else ()
    return next(filter(Path.is_file, map(file.with_suffix, suffixes)), file)


def _label_unit(path: str | Path) -> str:
    """The unit of the heights in a PDS label, which GDAL does not pass on."""
    with _label(path).open("rb") as file:
        image = re.search(rb"(?s)OBJECT\s*=\s*IMAGE\s(.*?)END_OBJECT", file.read(2**16))
    unit = image and re.search(rb'\sUNIT\s*=\s*"?(\w+)', image[1])
    return unit[1].decode() if unit else ""


def without_fillers(values: Array) -> Array:
    """NaN for the values that commonly mean "no data", where they lie far from every other height."""
    values[~(np.abs(values) < 1e8)] = np.nan
    filler = np.isin(values, (-999999, -99999, -32768, -32767, -9999, 9999, 32767, 65535, 99999))
    for value in np.unique(values[filler]):
        if not (np.abs(values[~filler] - value) < 500).any():
            values[values == value] = np.nan
    return values


def metres_in_a_unit(crs: Any, x: float, y: float) -> tuple[float, float]:
    """The true length of a unit of x and of y at a place, on whichever planet the map is of."""
    from rasterio.crs import CRS
    from rasterio.warp import transform

    if not crs:
        return 1.0, 1.0
    stated = crs.units_factor[1]
    spheroid = re.search(r'(?:SPHEROID|ELLIPSOID)\["[^"]*",([\d.]+),([\d.]+)', crs.to_wkt())
    if spheroid is None:
        return stated, stated
    radius_m, flattening = float(spheroid[1]), 1 / (float(spheroid[2]) or math.inf)
    squared_eccentricity = flattening * (2 - flattening)
    step = 1e-5 if crs.is_geographic else 1.0
    xs, ys = [x, x + step, x], [y, y, y + step]
    if not crs.is_geographic:
        globe = CRS.from_dict(proj="longlat", a=radius_m, b=radius_m * (1 - flattening))
        xs, ys = transform(crs, globe, xs, ys)
    longitude, latitude = np.radians(xs), np.radians(ys)
    normal_m = radius_m / np.sqrt(1 - squared_eccentricity * np.sin(latitude) ** 2)
    across = np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)])
    points = normal_m * np.vstack([across, (1 - squared_eccentricity) * np.sin(latitude)])
    true = np.linalg.norm(points[:, 1:] - points[:, :1], axis=0) / step
    # A projection that suits its place is taken at its word, so that cells keep their round size.
    if not crs.is_geographic and not np.abs(true / stated - 1).max() > 0.01:
        return stated, stated
    return float(true[0]), float(true[1])
