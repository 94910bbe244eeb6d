"""Structural reliability of slow black-box models under random, fuzzy and interval uncertainty."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from surrel.errors import InputError, SolverError, SurrelError

if TYPE_CHECKING:
    from surrel.api import Result, Study, load
    from surrel.surrogates.storage import load_surrogate, save_surrogate

__all__ = [
    "InputError",
    "Result",
    "SolverError",
    "Study",
    "SurrelError",
    "load",
    "load_surrogate",
    "save_surrogate",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `surrel --help` and the workers start fast.
    if name == "__version__":
        return import_module("importlib.metadata").version("surrel")
    if name in __all__:
        module = "surrel.surrogates.storage" if name.endswith("_surrogate") else "surrel.api"
        return getattr(import_module(module), name)
    raise AttributeError(f"module 'surrel' has no attribute '{name}'")
