"""Checks an ESRI ASCII grid for GDAL, which would read a mistyped or missing height as zero."""

import re
from pathlib import Path

from fieldbots_core.errors import InputError
from fieldbots_core.files._ground.source import check_size

START = re.compile(r"(?im)^\s*ncols *([\s,;])\s*\d")
_KEY = re.compile(r"(?i)(ncols|nrows|[xy]ll(?:corner|center)|cellsize|dx|dy|nodata_value)\s+(\S+)")


def checked(path: str | Path, text: str, delimiter: str, windowed: bool) -> str:
    """Without its title and comments, and the delimiter and decimal commas of a spreadsheet."""
    keys: dict[str, float] = {}
    kept, count = [], 0
    for number, line in enumerate(text.replace(delimiter, " ").replace(",", ".").split("\n"), 1):
        try:
            if key := _KEY.fullmatch(line.strip()):
                keys[key[1].lower()] = float(key[2])
                kept.append(key[0])
            elif keys and not line.lstrip().startswith(("#", "```")):
                count += len(list(map(float, line.replace("_", "?").split())))
                kept.append(" ".join(line.lower().split()))
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {str(error)[:80]}") from None
        check_size(path, 0 if windowed else keys.get("nrows", 0), keys.get("ncols", 0), "set terrain_window")
    if count != keys.get("nrows", 0) * keys["ncols"] or not keys.get("cellsize", keys.get("dx", 0)) > 0:
        raise InputError(f"{path}: it has {count} heights; it needs nrows x ncols, and a cellsize above zero")
    return "\n".join(filter(None, kept)) + "\n"
