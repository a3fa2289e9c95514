"""The page's files. All of them are installed with fieldbots, so the page needs no network."""

from pathlib import Path

from fieldbots_core.errors import FieldbotsError

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def page_files() -> dict[str, tuple[str, bytes]]:
    """The content type and the bytes for each path. No request ever names a file on disk."""
    files = {
        f"/{path.name}": (f"{_TYPES[path.suffix]}; charset=utf-8", path.read_bytes())
        for path in (Path(__file__).parent / "static").iterdir()
        if path.suffix in _TYPES
    }
    if "/three.module.js" not in files:
        raise FieldbotsError(
            "the cockpit lacks three.js, which comes with installing: run `pip install -e .`"
        )
    files["/"] = files.pop("/index.html")
    return files
