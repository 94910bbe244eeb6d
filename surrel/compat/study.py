"""Keeps the labels of stored runs as they are when the schema of a study gains keys.

A label is a hash of the study's tables, and a study finds its budget and its audit runs by it.
"""

from typing import Any

_NEWER_KEYS = (
    "characteristic", "size", "maximum_of", "minimum_of", "renewed", "field", "fractile", "median",
)  # fmt: skip
# The order in which a variable's keys enter the hash. Any that are not listed follow these.
_ORDER = (
    "unit", "description", "characteristic", "size", "truncate", "membership", "maximum_of",
    "minimum_of", "renewed", "field", "random", "mean", "std", "cov", "lower", "upper", "fractile",
    "median",
)  # fmt: skip


def without_newer_keys(form: Any) -> Any:
    """A variable's table, as a dictionary, without those newer keys that it does not use."""
    if not isinstance(form, dict):
        return form
    unused = [key for key in _NEWER_KEYS if form.get(key) is None or form[key] is False]
    unused += ["data"] * ("random" in form and form.get("data") is None)
    kept = sorted(form.keys() - unused, key=[*_ORDER, *form].index) if "unit" in form else form
    return {key: without_newer_keys(form[key]) for key in kept if key not in unused}


def without_newer_tables(study: dict[str, Any]) -> dict[str, Any]:
    """A study's tables, as dictionaries, without those newer keys that it does not use."""
    if (time := study.get("time")) and not time["survived"]:
        study = {**study, "time": {key: value for key, value in time.items() if key != "survived"}}
    return study
