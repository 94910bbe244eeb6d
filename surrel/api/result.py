"""What a study gives back."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from surrel.analyses.answers import Answer, Status, Verdict
from surrel.analyses.fragility import FragilityAnswer
from surrel.arrays import Array
from surrel.errors import InputError, suggest
from surrel.files.writing import replace_files
from surrel.report.summary import all_warnings, summary
from surrel.study.answers import (
    Case,
    Constant,
    LimitStateAnswer,
    Optimum,
    RunCounts,
    SurrogateFit,
    to_json,
)
from surrel.study.responses import ResponseAnswer
from surrel.study.runner import Findings
from surrel.surrogates.surrogate import Surrogate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


Item = TypeVar("Item")


class _Named(dict[str, Item]):
    def __missing__(self, key: str) -> Item:
        raise KeyError(f"there is no '{key}'; {suggest(str(key), self)}")


class Result(Mapping[str, Any]):
    """A study's answers as attributes and, as a mapping, the content of result.json.

    A study that does not converge raises nothing: look at `status`.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings, self._outcome = findings, findings.result
        self._json: dict[str, Any] = _Named(to_json(findings.result))

    def __getitem__(self, key: str) -> Any:
        return self._json[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._json)

    def __len__(self) -> int:
        return len(self._json)

    @property
    def status(self) -> Status:
        """Either "converged" or "not-converged"."""
        return self._outcome.status

    @property
    def verdict(self) -> Verdict | None:
        """One of "meets", "misses" or "undecided"; None without a target."""
        return self._outcome.verdict

    @property
    def warnings(self) -> list[str]:
        """Those of the study and of every analysis, each once."""
        return all_warnings(self._outcome)

    @property
    def analyses(self) -> Mapping[str, Answer]:
        """Each analysis's answer, by name. A sweep has them in its cases instead."""
        return _Named(self._outcome.analyses)

    @property
    def limit_states(self) -> Mapping[str, LimitStateAnswer]:
        """The analyses and the verdict of each named limit state."""
        return _Named(self._outcome.limit_states or {})

    @property
    def governs(self) -> str | None:
        """The named limit state with the worst verdict and, among those, the least room in β."""
        return self._outcome.governs

    @property
    def pf(self) -> float | None:
        """That of the first analysis that has one; None if its search failed."""
        return self._first().pf

    @property
    def pf_interval(self) -> tuple[float, float]:
        """The 95% interval of `pf`."""
        lower, upper = self._first().pf_interval or (0.0, 1.0)
        return float(lower), float(upper)

    @property
    def beta(self) -> float | None:
        """The reliability index of `pf`; None where pf is 0 or 1."""
        return self._first().beta

    def _first(self) -> Answer:
        for name in list(self.limit_states)[:1]:
            raise InputError(f"each limit state has its own pf; use limit_states['{name}'].answer")
        for answer in self.analyses.values():
            if answer.pf_interval:
                return answer
        raise InputError(f"no analysis of this result has a pf; see its keys: {', '.join(self)}")

    @property
    def responses(self) -> Mapping[str, ResponseAnswer]:
        """Each response's quantiles and distribution, or its cuts, by name."""
        return _Named(self._outcome.responses or {})

    @property
    def fragility(self) -> Mapping[str, FragilityAnswer]:
        """Each limit state's curve, by name. That of `failure` is named "failure"."""
        return _Named(self._outcome.fragility or {})

    @property
    def sweep(self) -> list[Case]:
        """The cases of a sweep, the last constant changing fastest; empty without one."""
        return self._outcome.sweep or []

    @property
    def optimum(self) -> Optimum | None:
        """The design that an optimisation found."""
        return self._outcome.optimum

    @property
    def constants(self) -> Mapping[str, Constant]:
        """The calibrated constants, by name."""
        return _Named(self._outcome.constants or {})

    @property
    def runs(self) -> dict[str, Array]:
        """The solver's runs behind the answers, as columns: inputs, outputs, status and reason."""
        return _Named(self._findings.runs)

    @property
    def solver_runs(self) -> RunCounts:
        """How many runs were new, came from the cache, or failed."""
        return self._outcome.solver_runs

    @property
    def fit(self) -> SurrogateFit | None:
        """How well the surrogate fits each output, and the outputs' Sobol indices."""
        return self._outcome.surrogate

    @property
    def surrogate(self) -> Surrogate | None:
        """The kriging of the solver's runs; None if the study has no surrogate."""
        return self._findings.fitted.surrogate if self._findings.fitted else None

    def figures(self) -> dict[str, "Figure"]:
        """The report's plots, as Matplotlib figures by name."""
        from surrel.report.figures import figures

        return figures(self._findings)

    def to_json(self) -> str:
        """The text of result.json."""
        return json.dumps(self._json, indent=2, allow_nan=False)

    def save(self, folder: str | Path) -> None:
        """Write result.json and report.html into `folder`."""
        save(self._findings, Path(folder), "folder")

    def __repr__(self) -> str:
        return summary(self._outcome)

    def _repr_html_(self) -> str:
        from surrel.report.page import fragment

        return fragment(self._findings)


def save(findings: Findings, folder: Path, argument: str) -> None:
    """Neither file replaces an older one until both are on the disk, so the two stay a pair."""
    from surrel.report.page import page

    texts = {"result.json": Result(findings).to_json() + "\n", "report.html": page(findings)}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        replace_files(
            {folder / name: text.encode(errors="replace") for name, text in texts.items()}
        )
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written ({error.strerror}); free some space, close its files, or "
            f"name another with {argument}. The solver's runs are in the cache."
        ) from None
