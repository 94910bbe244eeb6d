"""The points with which a campaign fills the cache: a design, or a table of them."""

from typing import get_args

import numpy as np

from surrel.arrays import Array
from surrel.errors import InputError
from surrel.files.tables import DataTable
from surrel.schema import keyword
from surrel.study.plan import Plan
from surrel.surrogates import designs


def design_points(plan: Plan, runs: int | None, design: str | None, flag: str = "") -> Array:
    """Rows of the solver's inputs. `flag` goes before an argument's name in messages."""
    try:
        kinds = [*get_args(designs.Design)]
        kind = keyword(design or plan.spec.surrogate.design, kinds, f"{flag}design")
    except ValueError as error:
        raise InputError(str(error)) from None
    if kind in designs.SIZED and (runs or 0) < 1:
        raise InputError(f"{flag}design {kind} needs a size; give {flag}runs")
    domain = plan.domain()
    points = domain.at(designs.design(kind, domain.dimension, runs or 0, plan.spec.seed), even=True)
    if runs and len(points) > runs:
        raise InputError(
            f"{flag}design {kind} has {len(points)} points here; raise {flag}runs, or leave it out"
        )
    return points


def varying_inputs(plan: Plan) -> list[str]:
    """The columns that a table of points must have. A constant input may be left out."""
    assert plan.solver
    return [name for name in plan.solver.inputs if name not in plan.variables.constants]


def listed_points(plan: Plan, table: DataTable) -> Array:
    """The table's rows, as rows of the solver's inputs."""
    assert plan.solver
    constants = plan.variables.constants
    return np.column_stack([
        table.column(name)
        if table.has(name) or name not in constants
        else np.full(len(table.lines), constants[name])
        for name in plan.solver.inputs
    ])  # fmt: skip
