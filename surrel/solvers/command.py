"""Any program as a solver."""

import sys
from collections.abc import Mapping
from pathlib import Path

from surrel.solvers.base import Context, RunFailed
from surrel.solvers.invocation import PYTHON, Command, launch
from surrel.solvers.program import ProgramSolver
from surrel.solvers.settings import SolverSettings


class CommandSolver(ProgramSolver):
    def __init__(self, settings: SolverSettings, context: Context) -> None:
        command = Command(settings, context)
        self.program, self.words = command.program, command.words
        used = [*command.templates.values(), *self.words]
        inputs = [*(settings.inputs or ()), *(n for t in used for n in t.placeholders(context))]
        files = command.bundle, command.templates
        super().__init__(settings, context, inputs or context.variables, files, command.recipe)

    def execute(self, values: Mapping[str, float], folder: Path) -> None:
        first, *arguments = (
            sys.executable if word.text == PYTHON else word.render(values) for word in self.words
        )
        if fault := launch(self.program or folder / first, arguments, folder):
            raise RunFailed(fault)
