"""The `[solver]` table of a study file, made from the declarations of the kinds of solver."""

from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, create_model, field_validator, model_validator

from surrel.schema import Table, attribute_docs
from surrel.solvers import kinds
from surrel.solvers.outputs import Reader, compiled

_KIND_KEYS = {kind.KEY: {f.name for f in fields(kind) if f.kw_only} for kind in kinds.KINDS}


def _declared_keys() -> dict[str, Any]:
    """The annotation and the default of each key of any kind, as `create_model` takes them."""
    texts = attribute_docs(kinds)
    choosing, others = dict[str, Any](), dict[str, Any]()
    for kind in kinds.KINDS:
        choosing[kind.KEY] = bool, Field(False, description=kind.__doc__)
        for each in fields(kind):
            if each.kw_only:
                default: Any = [] if each.default == () else each.default
                others[each.name] = each.type, Field(default, description=texts[each.name])
            else:
                choosing[kind.KEY] = each.type, Field(None, description=texts[each.name])
    return choosing | others


if TYPE_CHECKING:

    class _Keys(Table, kinds.Function, kinds.Calculix):  # type: ignore[misc]
        """For type checkers, which cannot follow `create_model`: the keys that choose the kind."""

        python: str | Callable[..., Any] | None
        command: list[str] | None
        calculix: str | None
        external: bool

else:
    _Keys = create_model("_Keys", __base__=Table, **_declared_keys())


class SolverSettings(_Keys):  # type: ignore[misc]
    """The black box: one of `python`, `command`, `calculix` and `external`."""

    @property
    def kind(self) -> str:
        return self._kinds()[0]

    @property
    def readers(self) -> dict[str, Reader]:
        if isinstance(self.outputs, dict):
            return self.outputs
        return {name: Reader() for name in self.outputs or ()}

    def _kinds(self) -> list[str]:
        return [kind for kind in _KIND_KEYS if getattr(self, kind) not in (None, False)]

    @field_validator("command", "prepare", mode="before")
    @classmethod
    def _no_shell_line(cls, command: Any) -> Any:
        if isinstance(command, str):
            raise ValueError(f"no shell is used, so list the words: {command.split()!r:.200}")
        return command

    @field_validator("inputs", "outputs", "templates", "files", "accept_warnings", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("outputs", mode="before")
    @classmethod
    def _no_stray_key(cls, outputs: Any) -> Any:
        for name, reader in outputs.items() if isinstance(outputs, dict) else ():
            if name in cls.model_fields and not isinstance(reader, dict | Reader):
                raise ValueError(f"move '{name}' up, between [solver] and [solver.outputs]")
        return outputs

    @field_validator("accept_warnings")
    @classmethod
    def _patterns(cls, patterns: list[str]) -> list[str]:
        for pattern in patterns:
            compiled(pattern, f"'{pattern[:80]}'")
        return patterns

    @field_validator("inputs", "outputs")
    @classmethod
    def _distinct_names(cls, names: Any) -> Any:
        for name in names or ():
            if not name.isidentifier():
                raise ValueError(f"'{name[:80]}' is not a name; use letters, digits and _")
            if list(names).count(name) > 1:
                raise ValueError(f"'{name}' is listed twice; keep one")
        return names

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(given := self._kinds()) != 1:
            found = f", not {' and '.join(given)}" if given else ""
            raise ValueError(f"give one of python, command, calculix or external = true{found}")
        foreign = set().union(*_KIND_KEYS.values()) - _KIND_KEYS[self.kind]
        for key in sorted(foreign):
            if getattr(self, key):
                raise ValueError(f"'{key}' does not apply to '{self.kind}'; remove it")
        if self.external and not self.inputs:
            raise ValueError("an external solver needs 'inputs', the variables that it takes")
        for key in ("inputs", "templates") if self.calculix and not self.prepare else ():
            if getattr(self, key):
                raise ValueError(f"'{key}' does not apply to 'calculix' without 'prepare'")
        self._check_readers()
        return self

    def _check_readers(self) -> None:
        for name, reader in self.readers.items():
            if reader.read and not self.calculix:
                raise ValueError(f"outputs.{name}: 'read' is for 'calculix' only; remove it")
            for key in ("regex", "field", "column"):
                if getattr(reader, key) and not (self.command or self.calculix):
                    raise ValueError(f"outputs.{name}: '{key}' does not apply to '{self.kind}'")
