"""Any program as a solver."""

from collections.abc import Mapping
from pathlib import Path

from surrel.solvers.base import Context, RunFailed
from surrel.solvers.invocation import Command, Workload
from surrel.solvers.program import ProgramSolver, preparation
from surrel.solvers.settings import SolverSettings


class CommandSolver(ProgramSolver):
    def __init__(self, settings: SolverSettings, context: Context) -> None:
        workload = Workload(settings, context)
        self.command = Command("command", settings, context, workload)
        first = preparation(settings, context, workload)
        inputs = [*self.command.inputs, *(first.inputs if first else ())] or context.variables
        super().__init__(settings, context, inputs, workload, self.command.recipe, first)

    def describe(self) -> str:
        return " ".join(self.settings.command or ())

    def execute(self, values: Mapping[str, float], folder: Path) -> None:
        if fault := self.command.run(values, folder):
            raise RunFailed(fault)
