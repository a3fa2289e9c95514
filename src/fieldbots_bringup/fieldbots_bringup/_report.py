"""Self-contained HTML reports, and the folders that hold them."""

import base64
import io
import itertools
import os
import re
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from fieldbots_bringup import __version__
from fieldbots_bringup._invocation import COMMAND
from fieldbots_bringup._output import json_text, spelled, tables
from fieldbots_core import provenance
from fieldbots_core.errors import InputError
from fieldbots_core.files.text import check_new, write_new
from fieldbots_core.findings import Findings, Plot, Table

REPORT = "report.html"
_OURS = (
    "results.csv",
    "runs.jsonl",
    REPORT,
    "summary.json",
    "findings.json",
    "settings.yaml",
    "series.csv",
    "sweep.json",
    "plots",
)
_PICTURES = (".png", ".svg", ".pdf", ".jpg")
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2733 }
body { max-width: 1000px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.7em } h2 { border-bottom: 2px solid #2a6fb0; margin-top: 2em }
h3 { margin: 1.4em 0 .4em; font-size: 1.05em } .wide { overflow-x: auto } table { border-collapse: collapse }
th, td { padding: .25em .9em; text-align: left; vertical-align: top; font-variant-numeric: tabular-nums }
th { border-bottom: 1px solid #8795a5 } tr:nth-child(even) { background: #f2f5f8 }
.verdict { font-size: 1.15em; font-weight: 600 }
code { display: block; padding: .5em .9em; background: #f2f5f8; overflow-wrap: anywhere }
figure { margin: 0 } img { max-width: 100% } figcaption, footer { color: #566573 } footer { margin-top: 3em }
"""


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    content: bytes


def draw(plot: Plot, kind: str = "png") -> Picture:
    import matplotlib
    from matplotlib.figure import Figure

    style = {"axes.spines.top": False, "axes.spines.right": False, "grid.alpha": 0.3, "font.size": 9.5}
    buffer = io.BytesIO()
    with matplotlib.rc_context(style):  # type: ignore[arg-type]
        figure = Figure(figsize=plot.size_in, dpi=110, layout="constrained")
        plot.draw(figure)
        figure.savefig(buffer, format=kind)
    return Picture(plot.title, plot.caption, buffer.getvalue())


def _table(table: Table) -> str:
    def row(cells: Iterable[Any], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(spelled(cell))}</{tag}>" for cell in cells) + "</tr>\n"

    heading = f"<h3>{escape(table.title)}</h3>" if table.title else ""
    if not table.header and not table.rows:
        return heading
    body = row(table.header, "th") + "".join(row(cells, "td") for cells in table.rows)
    return f'{heading}<div class="wide"><table>{body}</table></div>'


def _figure(picture: Picture) -> str:
    title, source = escape(picture.title), base64.b64encode(picture.content).decode()
    return (
        f'<h3>{title}</h3><figure><img alt="{title}" src="data:image/png;base64,{source}">'
        f"<figcaption>{escape(picture.caption)}</figcaption></figure>"
    )


def page(
    title: str, sections: Sequence[tuple[Findings, Sequence[Picture]]], opening: Findings | None = None
) -> str:
    """It opens with a verdict, the command, and the changed parameters in the tables of `opening`."""
    own = next((findings.verdict for findings, _ in sections if findings.title == title), "")
    verdict = opening.verdict if opening and opening.verdict else own
    parts = [f"<h1>{escape(title)}</h1>"]
    parts += [f'<p class="verdict">{escape(verdict)}</p>'] if verdict else []
    parts += [f"<code>{escape(COMMAND.get())}</code>"] if COMMAND.get() else []
    if notes := dict.fromkeys([*(opening.notes if opening else ()), *provenance.notes()]):
        parts.append(_table(Table("What was assumed or left out", (), [[note] for note in notes])))
    parts += map(_table, opening.tables if opening else ())
    for findings, pictures in sections:
        if findings.title != title:
            parts.append(f"<h2>{escape(findings.title)}</h2>")
            parts += [f'<p class="verdict">{escape(findings.verdict)}</p>'] if findings.verdict else []
        parts += [f"<p>{escape(note)}</p>" for note in findings.notes]
        grids = list(map(_table, tables(findings)))
        parts += [*grids[:1], *map(_figure, pictures), *grids[1:]]
    body = "\n".join(parts)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body>{body}\n<footer>fieldbots {__version__}</footer></body></html>\n"
    )


def check_writable(path: Path) -> None:
    nearest = next(
        folder for folder in (path.absolute(), *path.absolute().parents) if os.path.lexists(folder)
    )
    if not nearest.is_dir():
        raise InputError(f"{path}: {nearest} is a file, not a folder; choose another name")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{path}: cannot write in {nearest}; choose another folder with --out")


def new_folder(out: str | None, name: str) -> Path:
    """`out`, checked now so that a refusal comes before the work; or else a fresh folder under runs/."""
    if out is not None:
        folder = Path(out).expanduser()
        check_writable(folder)
        for file in _OURS:
            check_new(folder / file)
        return folder
    stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
    folder = next(folder for folder in (Path("runs", each) for each in names) if not folder.exists())
    check_writable(folder)
    return folder


def destination(out: str | None, name: str) -> Path:
    """As `new_folder`, but `out` may also name one .html file or one picture."""
    if out is None or Path(out).suffix.lower() not in (".html", *_PICTURES):
        return new_folder(out, name)
    check_new(out)
    check_writable(Path(out).parent)
    return Path(out)


def write_report(
    where: Path,
    title: str,
    sections: Sequence[Findings],
    files: Mapping[str, str] | None = None,
    opening: Findings | None = None,
) -> Path:
    """Draw everything first, so that a failure leaves nothing half written. Returns the file to open."""
    suffix = where.suffix.lower()
    if suffix in _PICTURES:
        plots = [plot for findings in sections for plot in findings.plots]
        if not plots:
            raise InputError(f"{where}: this result has no plot; give a folder or an .html file")
        write_new(where, draw(plots[0], suffix[1:]).content)
        return where
    drawn = [(findings, [draw(plot) for plot in findings.plots]) for findings in sections]
    if suffix == ".html":
        write_new(where, page(title, drawn, opening))
        return where
    for name, text in (files or {}).items():
        write_new(where / name, text)
    for number, picture in enumerate((picture for _, pictures in drawn for picture in pictures), 1):
        slug = re.sub(r"[^a-z0-9]+", "-", picture.title.lower()).strip("-")[:50]
        write_new(where / "plots" / f"{number:02}-{slug}.png", picture.content)
    write_new(where / REPORT, page(title, drawn, opening))
    return where / REPORT


def write_findings(
    where: Path, title: str, sections: Sequence[Findings], data: Any, opening: Findings | None = None
) -> Path:
    """A report, with the command's JSON beside it."""
    document = {"format_version": 1, "data": data, "notes": provenance.notes()}
    return write_report(where, title, sections, {"findings.json": json_text(document)}, opening)
