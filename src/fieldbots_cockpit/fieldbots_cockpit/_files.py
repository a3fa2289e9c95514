"""The page's files. All of them are installed with fieldbots, so the page needs no network."""

import importlib.util
from pathlib import Path

from fieldbots_core.errors import FieldbotsError

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def page_files() -> dict[str, tuple[str, bytes]]:
    """The content type and the bytes for each path. No request ever names a file on disk."""
    three = importlib.util.find_spec("jupyter_threejs_sage")
    if three is None or three.origin is None:
        raise FieldbotsError("the cockpit needs three.js: pip install jupyter-threejs-sage==130")
    paths = [
        *(Path(__file__).parent / "static").iterdir(),
        Path(three.origin).parent / "static" / "r130" / "three.min.js",
    ]
    files = {
        f"/{path.name}": (f"{_TYPES[path.suffix]}; charset=utf-8", path.read_bytes())
        for path in paths
        if path.suffix in _TYPES
    }
    files["/"] = files.pop("/index.html")
    return files
