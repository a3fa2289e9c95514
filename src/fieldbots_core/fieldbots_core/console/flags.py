"""Values as people type them on a command line."""

import unicodedata
from collections.abc import Iterable

from fieldbots_core.errors import InputError


def pairs(texts: Iterable[str], flag: str) -> list[tuple[str, str]]:
    """The key and the value of each KEY=VALUE that was given to `flag`."""
    found = []
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{flag} {text[:80]!r}: should be KEY=VALUE")
        found.append((key.strip().removesuffix(":"), value.strip()))
    return found


def plain_numbers(text: str) -> str:
    """Numbers pasted from a document, in ASCII. Commas in a list with semicolons are decimal marks."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("°", "")
    return text.replace(",", ".").replace(";", " ") if ";" in text else text
