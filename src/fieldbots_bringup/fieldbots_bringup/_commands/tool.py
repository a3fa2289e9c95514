from argparse import Namespace

from fieldbots_bringup._output import Outcome
from fieldbots_bringup._report import destination, write_findings


def run(arguments: Namespace) -> Outcome:
    tool = arguments.tool
    name = f"{arguments.command}-{tool.name}"
    where = destination(arguments.out, name) if tool.writes_report and arguments.out else None
    findings = tool.run(arguments)
    if where is None and tool.writes_report and findings.plots and not arguments.json:
        where = destination(None, name)
    report = None if where is None else write_findings(where, findings.title, [findings], findings.data)
    return Outcome(findings.data, [findings], report)
