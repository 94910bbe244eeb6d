"""Input files with placeholders: sandboxed, strict Jinja2, with numbers that solvers read whole."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
from jinja2 import meta, nodes
from jinja2.sandbox import SandboxedEnvironment, safe_range

from surrel.errors import InputError
from surrel.files.text import encoding_of, read_bytes, text_of
from surrel.solvers.base import Context, RunFailed


def _whole_range(*limits: float) -> range:
    if any(limit != int(limit) for limit in limits):
        raise ValueError(f"range() takes whole numbers, not {limits}")
    return safe_range(*map(int, limits))


_MATH = "sqrt exp log log10 sin cos tan asin acos atan atan2 hypot radians degrees floor ceil pi"
_HELPERS: dict[str, Any] = {
    **{name: getattr(math, name) for name in _MATH.split()},
    "abs": abs,
    "min": min,
    "max": max,
    "range": _whole_range,
    "dict": dict,
    "namespace": jinja2.utils.Namespace,
}


@dataclass(frozen=True)
class Template:
    label: str
    """The template's name in messages."""
    text: str
    encoding: str = "utf-8"

    @classmethod
    def read(cls, path: Path) -> "Template":
        data = read_bytes(path)
        # A code page is written back as it came. Solvers do not read UTF-16 or byte-order marks.
        encoding = encoding_of(data)
        return cls(str(path), text_of(data, path), "utf-8" if "utf" in encoding else encoding)

    @property
    def is_plain(self) -> bool:
        return not any(mark in self.text for mark in ("{{", "{%", "{#"))

    def placeholders(self, context: Context) -> list[str]:
        """The variables that the template uses; any other free name is an error."""
        if self.is_plain:
            return []
        try:
            tree = _environment().parse(self.text)
            names = meta.find_undeclared_variables(tree)
        except jinja2.TemplateSyntaxError as error:
            cure = (
                "mend the placeholder, or put {% raw %} and {% endraw %} around text that is none"
            )
            cure = "write a power as **" if "'^'" in str(error.message) else cure
            raise InputError(
                f"{self.label}: line {error.lineno}: {error.message}; {cure}"
            ) from None
        if "{{-" in self.text:
            self._refuse_lost_sign()
        for node in tree.find_all((nodes.Include, nodes.Import, nodes.FromImport, nodes.Extends)):
            raise InputError(f"{self.label}: line {node.lineno}: a template cannot load another; "
                             "use the solver's own include")  # fmt: skip
        context.require(sorted(names - _HELPERS.keys()), f"{self.label}: the placeholder")
        return [name for name in context.variables if name in names]

    def _refuse_lost_sign(self) -> None:
        """The lexer tells a placeholder from the same characters in raw text."""
        for line, kind, token in _environment().lex(self.text):
            if kind == "variable_begin" and token.endswith("-"):
                raise InputError(
                    f"{self.label}: line {line}: in '{{{{-' the minus would only strip white "
                    "space, and the sign would be lost; put a space before it, as in {{ -F }}"
                )

    def render(self, values: Mapping[str, float]) -> str:
        if self.is_plain:
            return self.text
        try:
            return _compiled(self.text).render({**_HELPERS, **values})
        except Exception as error:
            raise RunFailed(f"{self.label} cannot be filled in: {error}") from None


def _written(value: Any) -> Any:
    if isinstance(value, complex) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"a placeholder came out as {value}")
    if callable(value) and not isinstance(value, jinja2.Undefined):
        raise ValueError("a placeholder names a function, not a variable")
    # Thirteen digits fit a 20-character field; CalculiX cuts a longer repr() without a word.
    return f"{value:.12e}" if isinstance(value, float) else value


@functools.cache
def _environment() -> SandboxedEnvironment:
    environment = SandboxedEnvironment(
        undefined=jinja2.StrictUndefined,
        finalize=_written,
        keep_trailing_newline=True,
        # A line that holds only a {% tag %} leaves no blank line, which decks count as data.
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # Helpers come with the values instead, so that a variable may be called `range` or `pi`.
    environment.globals.clear()
    return environment


@functools.lru_cache(maxsize=256)
def _compiled(text: str) -> jinja2.Template:
    return _environment().from_string(text)
