"""A contract for import-linter, whose own cannot match the start of a name."""

from importlinter import Contract, ContractCheck, output


class PrivateModules(Contract):
    """No package imports a module of another that has an underscore in its path."""

    def check(self, graph, verbose):
        ours = set(self.session_options["root_packages"])
        private = [m for m in graph.modules if m.partition(".")[0] in ours and "._" in m]
        found = [
            f"{importer} -> {module}"
            for module in private
            for importer in graph.find_modules_that_directly_import(module)
            if importer.partition(".")[0] != module.partition(".")[0]
        ]
        return ContractCheck(kept=not found, metadata={"imports": sorted(found)})

    def render_broken_contract(self, check):
        for line in check.metadata["imports"]:
            output.print_error(line, bold=False)
