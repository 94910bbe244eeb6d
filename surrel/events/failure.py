"""The `[failure]` table: limit state functions, how they combine, and the fuzzy criterion."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator
from pydantic.json_schema import SkipJsonSchema

from surrel.arrays import Array, Numeric
from surrel.errors import InputError, suggest
from surrel.events import tree
from surrel.expressions import Expression
from surrel.expressions.functions import of_function
from surrel.expressions.vectors import Sizes, scalar
from surrel.schema import Table, located
from surrel.search.box import THRESHOLD, Box


class StateTable(Table):
    """How far the structure counts as failed, as a membership of g."""

    fuzzy: Literal["linear", "gaussian"]
    failed: float | str
    """The membership is 1 at and below this g."""
    safe: float | str | None = None
    """Linear: the membership is 0 at and above this g."""
    sigma: float | str | None = None
    """Gaussian: the membership is exp(-(g - failed)² / (2 sigma²))."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        wanted, other = ("safe", "sigma") if self.fuzzy == "linear" else ("sigma", "safe")
        if getattr(self, wanted) is None or getattr(self, other) is not None:
            raise ValueError(f"'{self.fuzzy}' takes failed and {wanted}")
        return self


Formula = str | SkipJsonSchema[Callable[..., Any]]


def _form_of(state: Any) -> str:
    tables = state.values() if isinstance(state, Mapping) else ()
    # Messages leave out a part of a key that is in brackets.
    return "[each]" if any(isinstance(t, Mapping | StateTable) for t in tables) else "[one]"


States = Annotated[
    Annotated[StateTable, Tag("[one]")] | Annotated[dict[str, StateTable], Tag("[each]")],
    Discriminator(_form_of),
]


class FailureTable(Table):
    """When the structure fails."""

    g: Formula | None = None
    """A formula, or from Python a function of arrays, that is negative at failure."""
    modes: Annotated[dict[str, Formula], Field(min_length=1, max_length=200)] | None = None
    """One such formula for each failure mode."""
    system: Literal["series", "parallel"] | list[list[str]] | None = None
    """Any mode fails it (the default), all do, or all the modes of one listed cut set do."""
    state: States | None = None
    """A fuzzy criterion for every mode, or one for each of some modes by its name."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.g is None) == (self.modes is None):
            raise ValueError("give either g or modes")
        if self.g is not None and self.system is not None:
            raise ValueError("'system' combines modes; list them under 'modes' instead of 'g'")
        for name in self.state if isinstance(self.state, dict) else ():
            if name not in (modes := self.modes or ["g"]):
                raise ValueError(f"state: there is no mode '{name}'; {suggest(name, modes)}")
        return self


@dataclass(frozen=True)
class State:
    """A fuzzy failure criterion; it is crisp if its width is zero."""

    failed: float = 0.0
    width: float = 0.0
    gaussian: bool = False
    modes: Mapping[str, "State"] = field(default_factory=dict)
    """The criteria that single modes have instead. All share one level α."""

    @classmethod
    def read(
        cls, spec: States | None, constants: Mapping[str, float], key: str = "failure.state"
    ) -> "State":
        if spec is None:
            return cls()
        if isinstance(spec, dict):
            return cls(
                modes={n: cls.read(each, constants, f"{key}.{n}") for n, each in spec.items()}
            )
        with located(key):
            failed, gaussian = constant(spec.failed, constants), spec.fuzzy == "gaussian"
            width = constant(spec.sigma if gaussian else spec.safe, constants)
            width -= 0 if gaussian else failed
            if not (np.isfinite(failed) and 0 <= width < np.inf):
                cure = "sigma must not be negative" if gaussian else "put safe above failed"
                raise InputError(f"{cure}; g is low at failure")
        return cls(failed, width, gaussian)

    def threshold(self, level: Any) -> Any:
        """τ: the largest g whose failure membership is `level`."""
        if not self.width:
            return self.failed
        if self.gaussian:
            return self.failed + self.width * np.sqrt(-2 * np.log(np.maximum(level, 1e-300)))
        return self.failed + self.width * (1 - level)

    @property
    def is_fuzzy(self) -> bool:
        """Whether any threshold depends on the level."""
        return bool(self.width) or any(each.width for each in self.modes.values())

    def thresholds(self, level: Any) -> dict[str, Numeric]:
        """Every threshold at this level, by the name that a `Below` gives it."""
        return self.applied(Box(1, {}), level).at({})

    def applied(self, box: Box, level: Any) -> Box:
        """The boxes, with the thresholds of this level."""
        own = {_threshold_of(name): each.threshold(level) for name, each in self.modes.items()}
        return replace(box, threshold=self.threshold(level), criteria=own)


def _threshold_of(mode: str) -> str:
    return f"{THRESHOLD} of {mode}"


def constant(parameter: Any, constants: Mapping[str, float]) -> float:
    """The value of a number, or of a formula over constants."""
    if not isinstance(parameter, str):
        return float(parameter)
    formula = Expression(parameter)
    with located("only constants can be used here"):
        formula.require(constants)
    return float(formula(constants))


@dataclass(frozen=True)
class Failure:
    modes: dict[str, Expression]
    cut_sets: tuple[tuple[int, ...], ...]
    state: States | None = None

    @classmethod
    def read(cls, spec: FailureTable, variables: Collection[str], sizes: Sizes) -> "Failure":
        modes = {}
        for name, text in (spec.modes or {"g": spec.g or ""}).items():
            with located(f"failure.modes.{name}" if spec.modes else "failure.g"):
                formula = (
                    of_function(text, variables, sizes) if callable(text) else Expression(text)
                )
                modes[name] = scalar(formula, sizes)
                if modes[name].is_comparison:
                    raise InputError("write a margin that is negative at failure, such as R - S")
        with located("failure.system"):
            return cls(modes, _cut_sets(spec.system or "series", list(modes)), spec.state)

    def names(self, defined: Any) -> tuple[str, ...]:
        used = (name for mode in self.modes.values() for name in mode.names(defined))
        return tuple(dict.fromkeys(used))

    def only(self, mode: str) -> "Failure":
        return replace(self, modes={mode: self.modes[mode]}, cut_sets=((0,),))

    def event(self) -> tree.Event:
        """That the system fails, at one moment."""
        own = self.state if isinstance(self.state, dict) else {}
        modes = [
            tree.Below(name, g, _threshold_of(name) if name in own else THRESHOLD)
            for name, g in self.modes.items()
        ]
        return tree.Any(tuple(tree.All(tuple(modes[i] for i in each)) for each in self.cut_sets))

    def __call__(self, values: Mapping[str, Numeric]) -> Array:
        """The system's g."""
        margins = [mode(values) for mode in self.modes.values()]
        sets = (reduce(np.maximum, (margins[i] for i in members)) for members in self.cut_sets)
        return reduce(np.minimum, sets)


def _cut_sets(system: str | list[list[str]], names: list[str]) -> tuple[tuple[int, ...], ...]:
    if isinstance(system, str):
        system = [names] if system == "parallel" else [[name] for name in names]
    listed = [name for members in system for name in members]
    for name in listed:
        if name not in names:
            raise InputError(f"there is no mode '{name}'; {suggest(name, names)}")
    if left_out := [name for name in names if name not in listed]:
        raise InputError(f"the mode '{left_out[0]}' is in no cut set; add it to one, or remove it")
    if not all(system):
        raise InputError("a cut set is empty; remove it")
    return tuple(tuple(names.index(name) for name in members) for members in system)
