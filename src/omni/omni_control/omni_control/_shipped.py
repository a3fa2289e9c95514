"""Finds a robot or a field, given the name of a shipped one or the path of a file."""

from pathlib import Path

from fieldbots_core.errors import InputError, unknown
from fieldbots_core.resources import resource


def locate(kind: str, name_or_path: str | Path) -> Path:
    shipped = {path.stem: path for path in sorted(resource(f"config/omni/{kind}s").glob("*.yaml"))}
    text = str(name_or_path)
    if text.strip().lower() in shipped:
        return shipped[text.strip().lower()]
    if text.isidentifier() and len(text) < 100 and not Path(text).is_file():
        raise InputError(f"{unknown(kind, text, shipped)}; or give the path of a {kind} file")
    return Path(text).expanduser()
