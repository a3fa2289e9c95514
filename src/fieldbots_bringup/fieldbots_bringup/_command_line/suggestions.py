"""Guesses the command that was meant, from the slips that new users make."""

import difflib
import re
from argparse import ArgumentParser
from collections.abc import Mapping

from fieldbots_core.errors import FieldbotsError
from fieldbots_core.plugins import registry

_NEED_A_ROBOT = ("drive", "run", "simulate", "describe", "sweep", "export", "check")
_SYNONYMS = {"sim": "simulate", "play": "view", "show": "view", "list": "describe", "teleop": "drive"}


def suggestion(words: list[str], commands: Mapping[str, ArgumentParser]) -> list[str]:
    """`words`, with whatever could be mended. Each step mends one kind of slip."""
    first, *rest = words
    if first in registry.ROBOTS and rest:
        if rest[0] in _NEED_A_ROBOT:
            return suggestion([rest[0], first, *rest[1:]], commands)
        return ["simulate", *words] if first in _robots_with(rest[0]) else words
    command = _SYNONYMS.get(first, first)
    if command not in commands or command in registry.ROBOTS:
        return words
    rest = _with_flags(rest, re.findall(r"--[\w-]+", commands[command].format_usage()))
    return [command, *(_with_robot(rest) if command in _NEED_A_ROBOT else rest)]


def _with_robot(words: list[str]) -> list[str]:
    robots = registry.ROBOTS
    if any(word.lower() in robots for word in words):
        swapped = len(words) > 1 and words[1].lower() in robots and not words[0].startswith("-")
        return [words[1], words[0], *words[2:]] if swapped else words
    if not words or words[0].startswith("-"):
        fitting = [robot for word in words if word.isidentifier() for robot in _robots_with(word)]
        return [[*fitting, *robots][0], *words]
    return [*_robots_with(words[0])[:1], *words]


def _robots_with(scenario: str) -> list[str]:
    from fieldbots_core.settings import scenarios

    def has_it(robot: str) -> bool:
        try:
            return registry.simulated(robot) and scenario.lower() in scenarios(robot)
        except FieldbotsError:
            return False

    return list(filter(has_it, registry.ROBOTS))


def _with_flags(words: list[str], flags: list[str]) -> list[str]:
    """Misspelt flags are corrected, and `--slope_deg 15` and `slope_deg=15` become `--set slope_deg=15`."""
    mended: list[str] = []
    pending = list(words)
    while pending:
        word = pending.pop(0)
        name, equals, value = word.partition("=")
        follows_flag = bool(mended) and mended[-1] in flags
        near = difflib.get_close_matches(name.replace("_", "-"), flags, n=1, cutoff=0.8)
        if not name.startswith("--"):
            is_setting = equals and name.isidentifier() and "--set" in flags and not follows_flag
            mended += ["--set", word] if is_setting else [word]
        elif near or "--set" not in flags:
            mended.append((near[0] if near else name) + equals + value)
        else:
            if not equals:
                value = pending.pop(0) if pending and not pending[0].startswith("--") else "true"
            mended += ["--set", f"{name[2:].replace('-', '_')}={value}"]
    return mended
