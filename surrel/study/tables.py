"""The tables of a study file, as written, and their JSON Schema for editors."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import ConfigDict, Field, field_validator, model_validator
from pydantic.json_schema import models_json_schema

from surrel import plugins
from surrel.analyses.settings import Analysis
from surrel.campaign.settings import RunSettings
from surrel.events.failure import FailureTable
from surrel.events.life import TimeTable
from surrel.events.observations import ObservedTable
from surrel.refinement.settings import SurrogateSettings
from surrel.schema import Number, Table, located, to_the_top
from surrel.solvers.settings import SolverSettings
from surrel.study.fragility import FragilityTable
from surrel.study.limit_states import LimitStateTable
from surrel.study.responses import ResponseTable
from surrel.study.target import TargetTable
from surrel.variables.copulas import DependenceTable
from surrel.variables.tables import KINDS, DiscreteTable, correlation_rows

DEFAULT_ANALYSIS = "reliability"
AnyTable = TypeVar("AnyTable", bound=Table)
Bounds = dict[str, tuple[float, float]]
# `read_limits` refuses a cap that is too large, as the cure depends on the analysis.
Cap = Annotated[float, Field(gt=0, json_schema_extra={"exclusiveMaximum": 1})]


def _rising(bounds: Bounds) -> Bounds:
    for name, (lower, upper) in bounds.items():
        if not lower < upper:
            raise ValueError(f"'{name}' needs [lo, hi] with lo below hi")
    return bounds


class OptimizeTable(Table):
    """The best design that is still safe enough."""

    minimize: str | None = None
    """A formula over constants and solver outputs; uncertain variables are at their centres."""
    maximize: str | None = None
    bounds: Annotated[Bounds, Field(min_length=1, max_length=30)]
    """[lo, hi] for each constant to choose."""
    limits: Annotated[dict[str, Cap | dict[str, Cap]], Field(min_length=1)] | None = None
    """The most pf, or possibility, for an analysis, a mode, or "analysis.mode".

    Without them, the design must meet every target."""
    constraints: list[str] = Field(default_factory=list, max_length=200)
    """Inequalities such as "h <= 3 * b"."""

    _bounds = field_validator("bounds")(_rising)

    @model_validator(mode="after")
    def _one_goal(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            raise ValueError("give either minimize or maximize")
        return self


class CalibrateTable(Table):
    """Fuzzy constants from imprecise measurements."""

    data: str
    """A CSV file with a header: a row for each measurement."""
    model: str
    """What was measured, as a formula over the constants, the columns and solver outputs."""
    observed: list[str] = Field(min_length=2, max_length=4)
    """The columns of an interval's ends, or of a triangle's or a trapezoid's points."""
    constants: Annotated[dict[str, float], Field(min_length=1, max_length=30)]
    """The constants to fit, with their starting values."""
    bounds: Bounds = Field(default_factory=dict)
    """[lo, hi] for any of them."""
    alphas: list[Annotated[float, Field(ge=0, le=1)]] | None = Field(
        default=None, min_length=1, max_length=200
    )
    """The levels to report; by default those at which the data's cuts change."""

    _bounds = field_validator("bounds")(_rising)

    @field_validator("observed", mode="before")
    @classmethod
    def _imprecise(cls, columns: Any) -> Any:
        if isinstance(columns, str) or (isinstance(columns, list) and len(columns) == 1):
            raise ValueError(
                "one column has no imprecision; give two, such as each reading less and plus "
                "the instrument's error"
            )
        return columns


class ReportTable(Table):
    """The heading of the report, and who signs it."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    project: str = ""
    author: str = ""
    checker: str = ""
    revision: str = ""
    notes: str = ""


class StudyTable(Table):
    """A surrel study."""

    title: str = ""
    seed: int = Field(default=0, ge=0, le=2**62)
    """The same seed gives the same result."""
    correlation: list[tuple[str, str, Number]] = Field(default_factory=list)
    """[name, name, Pearson's coefficient] rows, for random variables; or their whole matrix.

    A coefficient may be a formula over constants and imprecise variables."""
    variables: dict[str, Any] = Field(default_factory=dict)
    solver: SolverSettings | None = None
    failure: FailureTable | None = None
    surrogate: SurrogateSettings = Field(default_factory=SurrogateSettings.model_construct)
    run: RunSettings = Field(default_factory=RunSettings.model_construct)
    analysis: dict[str, Analysis] = Field(default_factory=dict, max_length=200)
    sweep: dict[str, Annotated[list[float], Field(min_length=1)]] = Field(default_factory=dict)
    """The values of each constant; every combination is analysed."""
    optimize: OptimizeTable | None = None
    calibrate: CalibrateTable | None = None
    dependence: list[DependenceTable] = Field(default_factory=list, max_length=200)
    observed: dict[str, ObservedTable] = Field(default_factory=dict, max_length=200)
    time: TimeTable | None = None
    target: TargetTable | None = None
    limit_states: dict[str, LimitStateTable] = Field(default_factory=dict, max_length=50)
    """Instead of `failure` and `target`: the keys of both, for each limit state by its name."""
    response: dict[str, ResponseTable] = Field(default_factory=dict, max_length=50)
    """What is asked about a variable or an output, by its name."""
    fragility: FragilityTable | None = None
    report: ReportTable | None = None

    def overridden(self, seed: int | None, workers: int | None) -> Self:
        """With what the command line, or a call, sets instead."""
        changes: dict[str, object] = {}
        if seed is not None:
            changes["seed"] = StudyTable.parse({"seed": seed, "failure": {"g": ""}}).seed
        if workers is not None:
            checked = RunSettings.parse({"workers": workers}).workers
            changes["run"] = self.run.model_copy(update={"workers": checked})
        return self.model_copy(update=changes)

    def with_own_parts(self, folder: Path) -> Self:
        """With each "my_module.py:name" replaced by the object that it names."""

        def loaded(table: AnyTable, where: str) -> AnyTable:
            given = {key: getattr(table, key) for key in table.model_fields_set}
            for key in filter(lambda key: plugins.is_reference(given[key]), given):
                with located(f"{where}.{key}"):
                    given[key] = plugins.load(given[key], folder)
            return table.parse(given, where)

        analyses = {name: loaded(each, f"analysis.{name}") for name, each in self.analysis.items()}
        own = {"analysis": analyses, "surrogate": loaded(self.surrogate, "surrogate")}
        return self.model_copy(update=own)

    @model_validator(mode="before")
    @classmethod
    def _matrix_as_rows(cls, data: Any) -> Any:
        matrix = data.get("correlation") if isinstance(data, Mapping) else None
        if matrix is None or not isinstance(variables := data.get("variables"), Mapping):
            return data
        return {**data, "correlation": correlation_rows(matrix, variables)}

    @field_validator("analysis", mode="before")
    @classmethod
    def _named(cls, tables: Any) -> Any:
        if isinstance(tables, Analysis):
            return {DEFAULT_ANALYSIS: tables}
        if isinstance(tables, Mapping) and tables:
            unnamed = not any(isinstance(table, Mapping | Analysis) for table in tables.values())
            return {DEFAULT_ANALYSIS: tables} if unnamed else tables
        return tables

    @field_validator("dependence", mode="before")
    @classmethod
    def _listed(cls, tables: Any) -> Any:
        return [tables] if isinstance(tables, Mapping | DependenceTable) else tables

    @field_validator("variables")
    @classmethod
    def _no_stray_key(cls, variables: dict[str, Any]) -> dict[str, Any]:
        if isinstance(variables.get("correlation"), list):
            raise ValueError(to_the_top("correlation"))
        return variables

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        asked: list[object] = [self.analysis, self.optimize, self.target]
        asked += [] if self.response else [self.sweep, self.observed, self.time]
        analysed = not (self.calibrate or self.response) or self.fragility or any(asked)
        if analysed and not (self.failure or self.limit_states):
            raise ValueError('failure: this is required; add [failure] with g = "R - S", say')
        if self.optimize and self.failure and not (self.optimize.limits or self.target):
            raise ValueError(
                "optimize.limits: the design has nothing to meet; add them, or [target]"
            )
        return self

    @model_validator(mode="after")
    def _limit_states_alone(self) -> Self:
        if not (states := self.limit_states):
            return self
        if self.failure:
            raise ValueError(
                "limit_states: it replaces [failure]; move that table's keys into a limit state of "
                'their own, as in strength = { g = "R - S" }'
            )
        if self.target:
            raise ValueError(
                "target: each of [limit_states] has its own; move these keys there, as in "
                'strength = { g = "R - S", beta = 3.8 }'
            )
        if self.optimize and self.optimize.limits:
            raise ValueError(
                "optimize.limits: the design must meet the target of each of [limit_states]; "
                "remove limits, and give beta or pf there"
            )
        if self.optimize and not any(each.target for each in states.values()):
            raise ValueError(
                "optimize: the design has nothing to meet; give a limit state its beta or pf"
            )
        return self


def json_schema() -> dict[str, Any]:
    kinds: list[type[Table]] = [*KINDS.values(), DiscreteTable]
    tables = [(spec, "validation") for spec in (StudyTable, *kinds)]
    definitions = models_json_schema(tables)[1]["$defs"]  # type: ignore[arg-type]
    schema = definitions.pop("StudyTable")
    scipy = {
        "properties": {"random": {"pattern": r"^scipy\."}},
        "required": ["random"],
        "type": "object",
    }
    forms = [{"$ref": f"#/$defs/{spec.__name__}"} for spec in kinds]
    entry = {"anyOf": [{"type": "number"}, {"type": "string"}, *forms, scipy]}
    properties = schema["properties"]
    properties["variables"]["additionalProperties"] = entry
    properties["analysis"] = {"anyOf": [properties["analysis"], {"$ref": "#/$defs/Analysis"}]}
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **schema, "title": "surrel study", "$defs": definitions}
