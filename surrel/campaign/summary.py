"""What a cache holds, for people and for other programs."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from surrel.campaign.cache import Cache
from surrel.campaign.folders import Folders
from surrel.campaign.hdf5 import FORMAT
from surrel.campaign.records import FAILED, GOOD, PENDING, Run, Series, to_rows
from surrel.campaign.settings import RunSettings
from surrel.errors import InputError
from surrel.files.tables import csv_text

_NOTES = ("status", "reason", "folder", "purpose", "seconds")


def cache_info(settings: RunSettings, folder: Path) -> dict[str, Any]:
    """`Campaign.info` for when the solver cannot be built; no entry is then the current one."""
    return info(Cache(settings.cache_path(folder)), current=None)


def cache_export(settings: RunSettings, folder: Path) -> str:
    """`Campaign.export` for when the solver cannot be built: the runs of the latest solver."""
    cache = Cache(settings.cache_path(folder))
    if not (everything := _everything(cache)):
        raise InputError(f"{cache.path or 'the cache'} holds no run; run the study first")
    series = next(iter(everything.values()))
    return export(series, series.about["inputs"], Folders(cache.path))


def info(cache: Cache, current: str | None) -> dict[str, Any]:
    solvers = [
        {"fingerprint": fingerprint, "current": fingerprint == current, **_about(series)}
        for fingerprint, series in _everything(cache).items()
    ]
    return {
        "path": cache.path and str(cache.path),
        "format": FORMAT,
        "bytes": cache.path.stat().st_size if cache.path and cache.path.exists() else 0,
        "fingerprint": current,
        "runs": sum(solver["runs"] for solver in solvers),
        "solvers": solvers,
    }


def export(series: Series, inputs: Sequence[str], folders: Folders) -> str:
    runs = [run for run in series.ordered() if run.status != PENDING]
    outputs = list(series.about["readers"])
    notes = [f"run_{name}" if name in (*inputs, *outputs) else name for name in _NOTES]
    rows = (
        [*point, *map(run.values.get, outputs), *_notes(run, folders)]
        for run, point in zip(runs, to_rows([r.point for r in runs], inputs).tolist(), strict=True)
    )
    return csv_text([*inputs, *outputs, *notes], rows)


def _notes(run: Run, folders: Folders) -> list[float | str]:
    return [run.status, run.reason, folders.path(run.folder), run.purpose, round(run.seconds, 4)]


def _everything(cache: Cache) -> dict[str, Series]:
    """Every series, the latest first."""
    found = {}
    for fingerprint, about in cache.index().items():
        with cache.reading(fingerprint, about) as series:
            found[fingerprint] = series
    return dict(sorted(found.items(), key=lambda item: -item[1].last_batch))


def _about(series: Series) -> dict[str, Any]:
    runs = series.runs.values()
    count = Counter(run.status for run in runs)
    last = datetime.fromtimestamp(series.last_batch / 1e9, UTC)
    return {
        **{key: value for key, value in series.about.items() if key not in ("recipe", "readers")},
        "outputs": list(series.about["readers"]),
        "runs": count[GOOD] + count[FAILED],
        **{status: count[status] for status in (GOOD, FAILED, PENDING)},
        "reasons": dict(Counter(run.reason for run in runs if run.status == FAILED).most_common(5)),
        "seconds": round(sum(run.seconds for run in runs), 3),
        "last": last.isoformat(timespec="seconds"),
    }
