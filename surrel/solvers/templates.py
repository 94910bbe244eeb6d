"""Input files with placeholders: sandboxed, strict Jinja2, with numbers that solvers read whole."""

import contextlib
import functools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

import jinja2
from jinja2 import meta, nodes
from jinja2.sandbox import safe_range

from surrel.errors import InputError
from surrel.files.text import encoding_of, read_bytes, text_of
from surrel.solvers import dialect, formats
from surrel.solvers.base import Context, RunFailed
from surrel.solvers.fingerprint import digest


def _whole_range(*limits: float) -> range:
    if any(limit != int(limit) for limit in limits):
        raise ValueError(f"range() takes whole numbers, not {limits}")
    return safe_range(*map(int, limits))


_FORMATS = r"format|['\"]\s*%[^}]|\|\s*width\s*\("
_MATH = "sqrt exp log log10 sin cos tan asin acos atan atan2 hypot radians degrees floor ceil pi"
_HELPERS: dict[str, object] = {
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
    columns: bool = False
    """Its reader may count columns, so a number must fit the width of its format."""
    file_hash: str = ""

    @classmethod
    def read(cls, path: Path, columns: bool = False) -> "Template":
        data = read_bytes(path)
        # A code page is written back as it came. Solvers do not read UTF-16 or byte-order marks.
        encoding = encoding_of(data)
        encoding = "utf-8" if "utf" in encoding else encoding
        return cls(str(path), text_of(data, path), encoding, columns, sha256(data).hexdigest())

    @functools.cached_property
    def is_plain(self) -> bool:
        return not re.search(r"\{[{%#]", self.text)

    @functools.cached_property
    def _short(self) -> tuple[str, list[str]]:
        with self._explained():
            return dialect.shortened(self.text)

    @functools.cached_property
    def source(self) -> str:
        """What Jinja2 gets: the text without its long plain stretches."""
        return dialect.with_literal_comments(self._short[0])

    @property
    def identity(self) -> str:
        """A digest of the text. Runs made under Jinja2's own reading of it must not match."""
        reread = not self.is_plain and (
            self.source != self._short[0] or dialect.powers_differ(self.source)
        )
        return digest(self.text.encode()) + " as written" * reread

    @property
    def has_formats(self) -> bool:
        return not self.is_plain and bool(re.search(_FORMATS, self.source))

    def placeholders(self, context: Context) -> list[str]:
        """The variables that the template uses; any other free name is an error."""
        if self.is_plain:
            return []
        with self._explained():
            tree = dialect.parse(self.source)
            names = meta.find_undeclared_variables(tree)
            _refuse_traps(self.source, tree)
        # Jinja2 counts a name as free if only some branches set it.
        own = {node.name for node in tree.find_all(nodes.Name) if node.ctx == "store"}
        own |= {node.name for node in tree.find_all(nodes.Macro)}
        context.require(sorted(names - own - _HELPERS.keys()), f"{self.label}: the placeholder")
        return [name for name in context.variables if name in names]

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except jinja2.TemplateSyntaxError as error:
            line, message = error.lineno, str(error.message)
            if "_short" in vars(self):
                before = "\n".join(self._short[0].split("\n")[:line])
                line = dialect.restored(before, self._short[1]).count("\n") + 1
            cure = "; mend the placeholder, or put {% raw %} and {% endraw %} around other text"
            cure = "; write a power as **" if "'^'" in message else cure * ("; " not in message)
            raise InputError(f"{self.label}: line {line}: {message}{cure}") from None

    def fill(self, values: Mapping[str, float]) -> tuple[str, list[formats.Field]]:
        """The finished text, and the numbers in it that a format wrote."""
        if self.is_plain:
            return self.text, []
        try:
            with formats.recording() as fields:
                text = _compiled(self.source).render({**_HELPERS, **values})
            return dialect.restored(text, self._short[1]), fields
        except Exception as error:
            raise RunFailed(f"{self.label} cannot be filled in: {error}") from None

    def render(self, values: Mapping[str, float]) -> str:
        text, fields = self.fill(values)
        # Not a failed run, which might be taken for a failed structure.
        if self.columns and (fault := formats.overflow(fields, text)):
            raise InputError(f"{self.label}: {fault}")
        return text

    def check_formats(self, points: Sequence[Mapping[str, float]]) -> list[str]:
        """Refuse a format that cannot hold the values at `points`; warn of a coarse one."""
        rounds = []
        for point in points if self.has_formats else ():
            with contextlib.suppress(RunFailed):
                self.render(point)
                rounds.append(self.fill(point)[1])
        ruinous, said = formats.rounding_fault(rounds, points) if rounds else (False, "")
        if ruinous:
            raise InputError(f"{self.label}: {said}")
        return [f"{Path(self.label).name}: {said}."] * bool(said)


def _refuse_traps(source: str, tree: nodes.Template) -> None:
    # The lexer tells a placeholder from the same characters in raw text.
    for line, kind, token in dialect.environment().lex(source) if "{{-" in source else ():
        if kind == "variable_begin" and token.endswith("-"):
            raise jinja2.TemplateSyntaxError(
                "in '{{-' the minus would only strip white space, and the sign would be lost; "
                "put a space before it, as in {{ -F }}",
                line,
            )
    for node in tree.find_all((nodes.Include, nodes.Import, nodes.FromImport, nodes.Extends)):
        raise jinja2.TemplateSyntaxError(
            "a template cannot load another; use the solver's own include", node.lineno
        )


@functools.lru_cache(maxsize=256)
def _compiled(source: str) -> jinja2.Template:
    return dialect.environment().from_string(dialect.parse(source))
