"""Self-contained HTML reports."""

import base64
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fieldbots_bringup import __version__
from fieldbots_bringup._command_line.invocation import COMMAND
from fieldbots_bringup._output import json_text, spelled, tables
from fieldbots_bringup._results.folders import check_writable, new_folder, publish
from fieldbots_core import provenance
from fieldbots_core.errors import InputError
from fieldbots_core.files.text import check_new, write_new
from fieldbots_core.findings import Findings, Plot

REPORT = "report.html"
_PICTURES = (".png", ".svg", ".pdf", ".jpg")
_PAGE = """\
{% macro grid(table) %}
{% if table.title %}<h3>{{ table.title }}</h3>{% endif %}
{% if table.header or table.rows %}<div class="wide"><table>
<tr>{% for cell in table.header %}<th>{{ spelled(cell) }}</th>{% endfor %}</tr>
{% for row in table.rows %}<tr>{% for cell in row %}<td>{{ spelled(cell) }}</td>{% endfor %}</tr>
{% endfor %}</table></div>{% endif %}
{% endmacro %}
<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{{ title }}</title><style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2733 }
body { max-width: 1000px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.7em } h2 { border-bottom: 2px solid #2a6fb0; margin-top: 2em }
h3 { margin: 1.4em 0 .4em; font-size: 1.05em } .wide { overflow-x: auto } table { border-collapse: collapse }
th, td { padding: .25em .9em; text-align: left; vertical-align: top; font-variant-numeric: tabular-nums }
th { border-bottom: 1px solid #8795a5 } tr:nth-child(even) { background: #f2f5f8 }
.verdict { font-size: 1.15em; font-weight: 600 }
code { display: block; padding: .5em .9em; background: #f2f5f8; overflow-wrap: anywhere }
figure { margin: 0 } img { max-width: 100% } figcaption, footer { color: #566573 } footer { margin-top: 3em }
</style></head><body>
<h1>{{ title }}</h1>
{% if verdict %}<p class="verdict">{{ verdict }}</p>{% endif %}
{% if command %}<code>{{ command }}</code>{% endif %}
{% if notes %}<h3>What was read, assumed or left out</h3>
<ul>{% for note in notes %}<li>{{ note }}</li>{% endfor %}</ul>{% endif %}
{% for table in opening.tables %}{{ grid(table) }}{% endfor %}
{% for findings, pictures in sections %}
{% if findings.title != title %}<h2>{{ findings.title }}</h2>
{% if findings.verdict %}<p class="verdict">{{ findings.verdict }}</p>{% endif %}{% endif %}
{% for note in findings.notes %}<p>{{ note }}</p>{% endfor %}
{% for table in tables(findings)[:1] %}{{ grid(table) }}{% endfor %}
{% for picture in pictures %}<h3>{{ picture.title }}</h3><figure>
<img alt="{{ picture.title }}" src="data:image/png;base64,{{ b64encode(picture.content).decode() }}">
<figcaption>{{ picture.caption }}</figcaption></figure>{% endfor %}
{% for table in tables(findings)[1:] %}{{ grid(table) }}{% endfor %}
{% endfor %}
<footer>fieldbots {{ version }}</footer></body></html>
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


def page(
    title: str, sections: Sequence[tuple[Findings, Sequence[Picture]]], opening: Findings | None = None
) -> str:
    """It opens with a verdict, the command, the notes, and the changed parameters in `opening`'s tables."""
    from jinja2 import Template

    opening = opening or Findings(title, None)
    own = next((findings.verdict for findings, _ in sections if findings.title == title), "")
    return Template(_PAGE, autoescape=True, trim_blocks=True).render(
        {"spelled": spelled, "tables": tables, "b64encode": base64.b64encode},
        title=title,
        verdict=opening.verdict or own,
        command=COMMAND.get(),
        notes=dict.fromkeys([*opening.notes, *provenance.notes()]),
        opening=opening,
        sections=sections,
        version=__version__,
    )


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
    """`where` comes from `destination` or `new_folder`. Returns the file to open."""
    suffix = "" if where.is_dir() else where.suffix.lower()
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
    contents: dict[str, str | bytes] = dict(files or {})
    for number, picture in enumerate((picture for _, pictures in drawn for picture in pictures), 1):
        slug = re.sub(r"[^a-z0-9]+", "-", picture.title.lower()).strip("-")[:50]
        contents[f"plots/{number:02}-{slug}.png"] = picture.content
    publish(where, contents | {REPORT: page(title, drawn, opening)})
    return where / REPORT


def write_findings(
    where: Path, title: str, sections: Sequence[Findings], data: Any, opening: Findings | None = None
) -> Path:
    """A report, with the command's JSON beside it."""
    document = {"format_version": 1, "data": data, "notes": provenance.notes()}
    return write_report(where, title, sections, {"findings.json": json_text(document)}, opening)
