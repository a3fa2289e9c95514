"""The manual's examples run, its links lead somewhere, and its reference is current."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from fieldbots_bringup._reference import markdown

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path):
    (tmp_path / "example.py").write_text("\n".join(examples(page)))
    result = subprocess.run(
        [sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stderr


def test_each_robots_example_runs(robot, tmp_path):
    command = [sys.executable, ROOT / "examples" / f"{robot}.py"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 0 and result.stdout, result.stderr


def commands(page):
    blocks = re.findall(r"^```sh\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)
    return [shlex.split(line, comments=True) for block in blocks for line in block.splitlines()]


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_commands_run_as_typed(page, start, ros_domain, monkeypatch):
    """A page or a graph is served until Ctrl-C. Each robot tests its own `reproduce`."""
    for key in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(key, raising=False)
    for words in commands(page):
        if words[0] == "python":
            assert start(ROOT / words[1], program=[sys.executable]).wait(90) == 0
        elif words[0] == "fieldbots" and words[1] != "reproduce":
            process = start(*words[1:])
            if words[1] in ("drive", "view"):
                process.wait_to_say("http://")
                assert process.ctrl_c() in (0, 130), process.said()
            elif words[1] == "run":
                process.wait_to_say("Running")
            else:
                assert process.wait(300) == 0, process.said()


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text())
    ]
    assert links and [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_reference_is_current(robot):
    assert (ROOT / f"docs/reference/{robot}.md").read_text() == markdown(robot), "run `make docs`"
