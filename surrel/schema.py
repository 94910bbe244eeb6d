"""The base of every table in a study file: strict keys, forgiving letter case, plain errors."""

import ast
import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from surrel.errors import InputError, suggest

# TOML puts a key into the table above it, which is easily forgotten for these.
_TOP_KEYS = ("seed", "title", "correlation")


# A number, or a formula that gives one. A number in quotes is that number.
Number = Annotated[float | str, Field(union_mode="left_to_right")]


def to_the_top(key: str) -> str:
    return f"move '{key}' to the top of the file, above the first [table]"


def fold(word: str) -> str:
    """A keyword without the differences that people do not mean."""
    return word.strip().lower().replace("_", "-").replace(" ", "-")


def keyword(word: str, known: list[str], what: str) -> str:
    """The known keyword that `word` spells."""
    for name in known:
        if fold(name) == fold(word):
            return name
    raise ValueError(f"unknown {what} '{word[:80]}'; {suggest(word, known)}")


def attribute_docs(module: ModuleType) -> dict[str, str]:
    """The docstring below each attribute of the module's classes, by the attribute's name."""
    # Python drops such a docstring, so it is read from the source.
    return {
        above.target.id: ast.literal_eval(below.value)
        for node in ast.parse(inspect.getsource(module)).body
        if isinstance(node, ast.ClassDef)
        for above, below in pairwise(node.body)
        if isinstance(above, ast.AnnAssign) and isinstance(above.target, ast.Name)
        if isinstance(below, ast.Expr)
    }


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [choice for choice in get_args(annotation) if isinstance(choice, str)]
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


class Table(BaseModel):
    """A frozen table whose unknown keys and keywords are errors that name the nearest one."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _spell(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        spelt: dict[str, Any] = {}
        for written, value in data.items():
            if written in _TOP_KEYS and written not in cls.model_fields:
                raise ValueError(to_the_top(written))
            key = keyword(str(written), list(cls.model_fields), "key")
            if key in spelt:
                raise ValueError(f"'{key}' is given twice; keep one")
            annotation = cls.model_fields[key].annotation
            kinds = {annotation, *get_args(annotation)}
            if isinstance(value, bool) and kinds & {int, float} and bool not in kinds:
                raise ValueError(f"'{key}' takes a number, not {str(value).lower()}")
            choices = _choices(annotation)
            if choices and isinstance(value, str):
                value = keyword(value, choices, key)
            spelt[key] = value
        return spelt

    @classmethod
    def parse(cls, data: Any, where: str = "") -> Self:
        """Validate `data`, reporting every fault under its dotted key."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError(_explain(error, where)) from None


class Public:
    """Before a `Table` among a class's bases: makes calling that class raise `InputError`."""

    if not TYPE_CHECKING:  # type checkers keep the table's own signature

        def __init__(self, /, *unnamed: object, **keys: object) -> None:
            if unnamed:
                raise InputError(f"{type(self).__name__}: name each argument, as in key=value")
            checked = type(self).__bases__[-1].parse(keys, type(self).__name__)
            self.__setstate__(checked.__getstate__())


_WANTED = {
    "model": "a table of keys",
    "dict": "a table of keys",
    "list": "a list in square brackets",
    "float": "one number",
    "string": "text in quotes",
}


def _explain(error: ValidationError, where: str) -> str:
    faults: dict[str, str] = {}
    for fault in error.errors():
        # Pydantic also lists the members of a union in the path; users never wrote those.
        path = [str(part) for part in fault["loc"] if not _is_type_name(str(part))]
        key = ".".join(filter(None, [where, *path]))
        message = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "missing":
            message = "this is required; add it"
        elif wanted := _WANTED.get(fault["type"].partition("_type")[0]):
            message = f"expected {wanted}, got {fault['input']!r:.60}"
        elif fault["type"] != "value_error":
            message = f"{message[0].lower()}{message[1:]}, got {fault['input']!r:.60}"
        if key not in faults or fault["type"] == "value_error":
            faults[key] = message
    # Of a union's members, the one that got furthest is the one that was meant.
    shown = list(faults.items())[:12]
    shown = [(k, text) for k, text in shown if not any(o.startswith(f"{k}.") for o, _ in shown)]
    return "\n".join(f"{key}: {text}" if key else text for key, text in shown)


def _is_type_name(part: str) -> bool:
    return "[" in part or part.removeprefix("constrained-") in (
        "float",
        "int",
        "str",
        "bool",
        "callable",
    )


@contextmanager
def located(where: str) -> Iterator[None]:
    """Prefix the file or key `where` to input errors raised inside."""
    try:
        yield
    except InputError as error:
        lines = str(error).splitlines()
        text = "\n".join(line if line.startswith(" ") else f"{where}: {line}" for line in lines)
        raise InputError(text if where else str(error)) from None
