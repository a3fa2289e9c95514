from argparse import Namespace

from fieldbots_bringup import robots
from fieldbots_bringup._output import Outcome, say
from fieldbots_bringup._results import verdicts
from fieldbots_bringup._results.report import destination, write_findings
from fieldbots_core.findings import Findings
from fieldbots_core.plugins import registry


def run(arguments: Namespace) -> Outcome:
    where = destination(arguments.out, "-".join(["reproduce", *arguments.robots]))
    with_papers = [name for name in registry.ROBOTS if registry.has(name, "sim", "reproduce")]
    found = {}
    for name in dict.fromkeys(arguments.robots or with_papers):
        say(f"Reproducing the paper of the {registry.ROBOTS[name]}")
        findings = found[name] = registry.load(name, "sim", "reproduce").reproduce()
        findings.verdict = findings.verdict or verdicts.of_comparisons(findings.tables)
        paper = robots.simulator(name).paper.removesuffix(".")
        origin = "Every curve here comes from this simulator; the paper's own values are marked as such."
        findings.notes[:0] = [f"The paper: {paper}. {origin}" if paper else origin]
    sections = list(found.values())
    if len(sections) == 1:
        title, data = sections[0].title, sections[0].data
    else:
        title, data = "The papers' experiments", {name: findings.data for name, findings in found.items()}
    opening = Findings(title, None, verdict=verdicts.of_comparisons([t for s in sections for t in s.tables]))
    return Outcome(
        data, sections, write_findings(where, title, sections, data, opening if sections[1:] else None)
    )
