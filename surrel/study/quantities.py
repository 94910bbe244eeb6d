"""The formulas under `[variables]` that use outputs of the solver, such as a fatigue damage.

A quantity is no variable. It is written out in each formula that names it, so it has the
surrogate's error, and its own value at each moment, just as the outputs have.
"""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from surrel.errors import InputError, suggest
from surrel.expressions import Expression
from surrel.expressions.vectors import Sizes, scalar, vector_of
from surrel.schema import located
from surrel.variables.collection import ordered
from surrel.variables.definitions import Definition
from surrel.variables.reading import check_name
from surrel.variables.tables import ValueTable, parse_variable

# Written out, a formula may have so many numbers, names and operations.
_MOST_STEPS = 200_000


class Quantities:
    """Those among the entries of `[variables]`. A study without a solver has none."""

    def __init__(self, entries: Mapping[str, object], has_solver: bool, folder: Path) -> None:
        self.specs: dict[str, ValueTable] = {}
        self.formulas: dict[str, Expression] = {}
        """By name, over variables and outputs alone."""
        self._written: dict[str, Expression] = {}
        self._entries, candidates, others = list(entries), {}, {}
        for name, entry in entries.items() if has_solver else ():
            spec = parse_variable(entry, f"variables.{name}")
            if isinstance(spec, ValueTable) and isinstance(spec.value, str):
                with located(f"variables.{name}"):
                    candidates[name] = spec, Expression(spec.value)
            else:
                others[name] = spec
        uses = {n: [*map(vector_of, each.names(entries))] for n, (_, each) in candidates.items()}
        for name in ordered(uses):
            if any(each not in entries or each in self.specs for each in uses.get(name, ())):
                with located(f"variables.{name}"):
                    check_name(name)
                self.specs[name], self._written[name] = candidates[name]
        for name, spec in others.items() if self.specs else ():
            with located(f"variables.{name}"):
                needed = Definition(spec, folder).refers_to(entries)
            self.refuse_among(needed, f"'{name}'")

    def write_out(self, sizes: Sizes) -> None:
        """Fill `formulas`, once the sizes of the vectors are known."""
        for name, formula in self._written.items():
            with located(f"variables.{name}"):
                self.formulas[name] = self.expanded(scalar(formula, sizes))

    def expanded(self, formula: Expression) -> Expression:
        """The same formula, with each quantity in it replaced by its own formula."""
        known = self.formulas
        parts = [
            known[step].program if isinstance(step, str) and step in known else [step]
            for step in formula.program
        ]
        if known and sum(map(len, parts)) > max(_MOST_STEPS, 2 * len(parts)):
            raise InputError("written out, its quantities make it too long; name fewer of them")
        return Expression(formula.text, [step for part in parts for step in part])

    def refuse_among(self, names: Iterable[str], user: str) -> None:
        """Raise `InputError` if a quantity is among the `names` that `user` needs."""
        for name in [name for name in names if name in self.specs][:1]:
            output = next(self._outputs(name))
            raise InputError(
                f"variables.{name}: unknown name '{output}'; {suggest(output, self._entries)} "
                f"(It cannot be an output of the solver, as {user} needs '{name}' before any run.)"
            )

    def _outputs(self, name: str) -> Iterator[str]:
        for each in map(vector_of, self._written[name].names(self._entries)):
            if each in self.specs:
                yield from self._outputs(each)
            elif each not in self._entries:
                yield each
