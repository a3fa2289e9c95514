from argparse import Namespace

from fieldbots_bringup._output import Outcome, say
from fieldbots_bringup._report import destination, write_findings
from fieldbots_core import _registry


def run(arguments: Namespace) -> Outcome:
    where = destination(arguments.out, "-".join(["reproduce", *arguments.robots]))
    with_papers = [name for name in _registry.ROBOTS if _registry.has(name, "sim", "reproduce")]
    found = {}
    for name in dict.fromkeys(arguments.robots or with_papers):
        say(f"Reproducing the paper of the {_registry.ROBOTS[name]}")
        found[name] = _registry.load(name, "sim", "reproduce").reproduce()
    sections = list(found.values())
    if len(sections) == 1:
        title, data = sections[0].title, sections[0].data
    else:
        title, data = "The papers' experiments", {name: findings.data for name, findings in found.items()}
    return Outcome(data, sections, write_findings(where, title, sections, data))
