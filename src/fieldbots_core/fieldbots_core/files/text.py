"""The one place where bytes become text, and where output is written."""

import errno
import os
import tempfile
from pathlib import Path

from fieldbots_core import provenance
from fieldbots_core.errors import InputError, MachineError

LARGEST_BYTES = 256 * 2**20


def existing_file(name: str | Path, folder: str | Path = ".") -> Path | None:
    """The absolute path of the file that a user means by `name`, seen from `folder`, if there is one."""
    try:
        path = Path(folder) / Path(name).expanduser()
        return path.resolve() if path.is_file() else None
    except (OSError, RuntimeError):  # A name too long for the system, or the home of an unknown user.
        return None


def read_bytes(path: str | Path, limit: int = LARGEST_BYTES) -> bytes:
    provenance.reading(path)
    try:
        too_large = Path(path).stat().st_size > limit
        with Path(path).open("rb") as file:
            content = b"" if too_large else file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it ({getattr(error, 'strerror', None) or error})") from None
    if too_large or len(content) > limit:
        raise InputError(f"{path}: larger than the limit of {limit // 2**20} MiB")
    return content


def read_text(path: str | Path, limit: int = LARGEST_BYTES) -> str:
    """UTF-8, with any line ending."""
    content = read_bytes(path, limit).rstrip(b"\x1a\x00")
    try:
        text = content.decode()
    except UnicodeDecodeError as error:
        raise not_utf8(path, content, error.start) from None
    if "\0" in text:
        raise not_utf8(path, content, content.index(0))
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def not_utf8(path: str | Path, content: bytes, place: int) -> InputError:
    line = max(content.count(b"\n", 0, place), content.count(b"\r", 0, place)) + 1
    return InputError(f'{path}, line {line}: not UTF-8 text; save it as UTF-8 (in Excel, as "CSV UTF-8")')


def unreadable(path: str | Path, error: Exception) -> InputError:
    """The error for a file that another library's decoder gave up on."""
    reason = (str(error).splitlines() or [type(error).__name__])[0][:120]
    return InputError(f"{path}: not a readable {Path(path).suffix.lower()} file ({reason})")


def check_new(path: str | Path) -> None:
    """Refuse an output file that exists. Call it before long work, so that the refusal is quick."""
    if os.path.lexists(path):
        raise InputError(f"{path} already exists; choose another --out, or remove it")


def write_new(path: str | Path, content: str | bytes) -> None:
    """Write a file whole or not at all, and never over another."""
    check_new(path)
    replace(path, content)


def replace(path: str | Path, content: str | bytes) -> None:
    """Write a file of our own whole or not at all."""
    target = Path(path)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".fieldbots-") as scratch:
            draft = Path(scratch) / "draft"
            draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
            draft.replace(target)
    except OSError as error:
        raise unwritable(path, error) from None


def unwritable(path: str | Path, error: OSError) -> Exception:
    kind = MachineError if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO) else InputError
    return kind(f"{path}: cannot write it ({error.strerror})")
