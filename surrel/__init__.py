"""Structural reliability of slow black-box models under random, fuzzy and interval uncertainty."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from surrel.errors import InputError as InputError
from surrel.errors import SolverError as SolverError
from surrel.errors import SurrelError as SurrelError

if TYPE_CHECKING:
    from surrel.api import *  # noqa: F403

    __version__: str
else:

    def __getattr__(name: str) -> Any:
        # Imported on first use, so that `surrel --help` and the workers start fast.
        if name == "__version__":
            return import_module("importlib.metadata").version("surrel")
        if name == "__all__" or not (name.startswith("_") or find_spec(f"surrel.{name}")):
            api = import_module("surrel.api")
            if name == "__all__" or name in api.__all__:
                return getattr(api, name)
        raise AttributeError(f"module 'surrel' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __getattr__("__all__")
