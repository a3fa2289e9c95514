"""Ground from the grey levels of a picture."""

import io
import logging
import warnings
from pathlib import Path

import numpy as np

from fieldbots_core.files._ground.source import Source, check_size, of_array, top_down
from fieldbots_core.files.text import read_bytes

SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".gif")


def read_image(path: str | Path, range_m: tuple[float, ...], keep_holes: bool) -> Source:
    """`range_m` are the heights of black and white. Transparent pixels are holes, or else ground at 0 m."""
    from PIL import Image, ImageOps

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        opened = Image.open(io.BytesIO(read_bytes(path)))
    check_size(path, opened.height, opened.width)
    image = ImageOps.exif_transpose(opened)
    black_m, white_m = range_m
    default = ", the default of image_range_m" if tuple(range_m) == (0.0, 1.0) else ""
    notes = [f"black is {black_m:g} m and white {white_m:g} m{default}"]
    if image.mode.startswith("I"):
        heights = black_m + np.asarray(image, dtype=float) / 65535 * (white_m - black_m)
    else:
        image = image.convert("RGBA")
        if np.ptp(np.asarray(image)[..., :3], axis=-1).mean() > 8:
            notes.append("it is in colour, and only brightness is read; a colour scale gives wrong heights")
        grey, alpha = np.moveaxis(np.asarray(image.convert("LA")), -1, 0)
        heights = black_m + grey / 255 * (white_m - black_m)
        heights[alpha == 0] = np.nan if keep_holes else 0.0
        if holes := np.count_nonzero(alpha == 0):
            taken = "" if keep_holes else ", taken as ground at 0 m; paint them to set it"
            logging.getLogger("fieldbots").warning(
                "%s: the map has holes: %d transparent pixels%s", path, holes, taken
            )
    source = of_array(heights, None, *notes)
    source.transform = top_down(len(heights))
    return source
