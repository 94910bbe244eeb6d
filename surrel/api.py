"""Surrel from Python: a study in, a result out."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from surrel.errors import InputError
from surrel.progress import Progress
from surrel.report.summary import summary
from surrel.schema import located
from surrel.study.answers import to_json
from surrel.study.plan import Plan
from surrel.study.reading import read_tables
from surrel.study.runner import Findings, run_study
from surrel.study.tables import StudyTable
from surrel.surrogates.surrogate import Surrogate


class Study:
    """The tables of a study file, as keyword arguments.

    `failure` may be g's formula alone, `solver` a function, and `surrogate` a type's name or a
    scikit-learn regressor. A variable may be a `scipy.stats` distribution. Paths, and the cache,
    are relative to `folder`.
    """

    def __init__(self, *, folder: str | Path = ".", **tables: Any) -> None:
        short = {"failure": "g", "solver": "python", "surrogate": "type"}
        tables = {key: value for key, value in tables.items() if value is not None}
        for table, key in short.items():
            if table in tables and not isinstance(tables[table], Mapping):
                tables[table] = {key: tables[table]}
        self._folder, self._name = Path(folder).absolute(), ""
        self._spec = StudyTable.parse(tables)
        Plan(self._spec, self._folder)

    def run(
        self,
        *,
        seed: int | None = None,
        workers: int | None = None,
        values: Mapping[str, float] | None = None,
        progress: bool = False,
    ) -> "Result":
        """Answer the study. `values` replace those of constants; `progress` goes to stderr."""
        from surrel.report.terminal import TerminalProgress

        with located(self._name):
            # Planned afresh, so that a deck edited since the last call is seen.
            plan = Plan(self._spec.overridden(seed, workers), self._folder, values)
            return Result(run_study(plan, TerminalProgress() if progress else Progress()))


def load(path: str | Path) -> Study:
    """Read and check a study file."""
    path, study = Path(path), Study.__new__(Study)
    tables = read_tables(path)
    with located(str(path)):
        study._spec, study._name = StudyTable.parse(tables), str(path)
        study._folder = path.absolute().parent
        Plan(study._spec, study._folder)
    return study


class Result(Mapping[str, Any]):
    """The content of result.json, as a mapping, with shortcuts to the first analysis."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._json: dict[str, Any] = to_json(findings.result)

    def __getitem__(self, key: str) -> Any:
        return self._json[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._json)

    def __len__(self) -> int:
        return len(self._json)

    @property
    def status(self) -> str:
        return str(self["status"])

    @property
    def pf(self) -> float | None:
        pf: float | None = self._first("pf")
        return pf

    @property
    def pf_interval(self) -> tuple[float, float]:
        return tuple(self._first("pf_interval"))

    def _first(self, key: str) -> Any:
        for entry in self["analyses"].values():
            if key in entry:
                return entry[key]
        raise InputError(f"no analysis of this result has a {key}; see its keys: {', '.join(self)}")

    @property
    def surrogate(self) -> Surrogate | None:
        """The kriging of the solver's runs; None if the study has no surrogate."""
        return self._findings.fitted.surrogate if self._findings.fitted else None

    def figures(self) -> dict[str, Any]:
        """The report's plots, as Matplotlib figures by name."""
        from surrel.report.figures import figures

        return figures(self._findings)

    def to_json(self) -> str:
        return json.dumps(self._json, indent=2, allow_nan=False)

    def save(self, folder: str | Path) -> None:
        """Write result.json and report.html."""
        from surrel.report.page import page

        folder = Path(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "result.json").write_text(self.to_json() + "\n", encoding="utf-8")
            (folder / "report.html").write_text(page(self._findings), encoding="utf-8")
        except OSError as error:
            raise InputError(
                f"{folder} cannot be written ({error.strerror}); name another with --out. "
                "The solver's runs are in the cache."
            ) from None

    def __repr__(self) -> str:
        return summary(self._findings.result)

    def _repr_html_(self) -> str:
        from surrel.report.page import fragment

        return fragment(self._findings)
