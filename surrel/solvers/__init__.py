"""Black boxes behind one interface: Python functions, commands, CalculiX, and runs by hand."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from surrel.solvers.base import Context, Solver
from surrel.solvers.settings import SolverSettings

__all__ = ["Solver", "SolverSettings", "build_solver"]


def build_solver(
    settings: SolverSettings,
    folder: Path,
    variables: Sequence[str],
    wanted: Sequence[str],
    integers: Sequence[str] = (),
    centre: Mapping[str, float] | None = None,
    vectors: Mapping[str, tuple[int, ...]] | None = None,
    discrete: Sequence[str] = (),
    texts: Mapping[str, tuple[str, ...]] | None = None,
) -> Solver:
    """The solver of the study in `folder`, checked as far as can be without running it.

    `wanted` are the names in the study's expressions that are not `variables`. `integers` are the
    constants that the study wrote without a decimal point, which templates then write so too.
    A deck is checked at the values in `centre`. The rest is as in `Context`, with `texts` as its
    `names`.
    """
    names = tuple(variables), tuple(wanted), tuple(integers)
    context = Context(
        Path(folder).absolute(), *names, dict(centre or {}), dict(vectors or {}), (*discrete,),
        dict(texts or {}),
    )  # fmt: skip
    # Each kind brings its own libraries, so only the one in use is imported.
    if settings.kind == "python":
        from surrel.solvers.function import FunctionSolver

        return FunctionSolver(settings, context)
    if settings.kind == "command":
        from surrel.solvers.command import CommandSolver

        return CommandSolver(settings, context)
    if settings.kind == "calculix":
        from surrel.solvers.calculix.solver import CalculixSolver

        return CalculixSolver(settings, context)
    return Solver(settings, context, settings.inputs or (), recipe=None)
