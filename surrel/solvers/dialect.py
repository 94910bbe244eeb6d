"""Jinja2 as templates use it: powers as in g, and a solver's comments left as text."""

import functools
import re
from collections.abc import Callable, Iterator
from typing import Any

import jinja2
from jinja2 import nodes
from jinja2.parser import Parser
from jinja2.sandbox import SandboxedEnvironment

from surrel.solvers import formats

_CLOSERS = {"{{": "}}", "{%": "%}", "{#": "#}"}
_OPENER = re.compile(r"\{[{%#]")
_ONE_LINE_NOTE = re.compile(r"\{#.*[^-+]#\}\n")
_END_RAW = re.compile(r"\{%[-+]?\s*endraw\s*[-+]?%\}")
# How a comment line starts in CalculiX, Abaqus, Ansys, Nastran, LS-DYNA, Python, C and MATLAB.
_SOLVER_COMMENT = re.compile(r"\s*(\*\*|[!$#;%]|//|[Cc] )")
# Jinja2 takes seconds over a mesh, so longer stretches of plain text bypass it.
_LONG_TEXT = 4096
# These tags hand text to an expression, which has to see all of it.
_CAPTURING = re.compile(r"\{%[-+]?\s*(endfilter|endset|endmacro|endcall|endblock)|\brecursive\b")


class _Parser(Parser):
    """Jinja2 itself reads -x**2 as (-x)**2, and 2**x**2 from the left."""

    def parse_pow(self) -> nodes.Expr:
        signed = self.stream.current.type in ("add", "sub")
        base = self.parse_unary()
        if not self.stream.skip_if("pow"):
            return base
        return _raised(base, self.parse_pow(), signed)


def _raised(base: nodes.Expr, exponent: nodes.Expr, signed: bool) -> nodes.Expr:
    if signed and isinstance(base, nodes.Neg | nodes.Pos):
        return type(base)(nodes.Pow(base.node, exponent, lineno=base.lineno), lineno=base.lineno)
    return nodes.Pow(base, exponent, lineno=base.lineno)


class _Environment(SandboxedEnvironment):
    # Left to the compiler, a constant (-2)**x would lose its brackets.
    intercepted_binops = frozenset({"%", "**"})

    def wrap_str_format(self, value: Any) -> Callable[..., str] | None:
        method = super().wrap_str_format(value)
        return method and formats.watching_braces(value.__self__, method)


@functools.cache
def environment() -> SandboxedEnvironment:
    made = _Environment(
        undefined=jinja2.StrictUndefined,
        finalize=formats.written,
        keep_trailing_newline=True,
        # A line that holds only a {% tag %} leaves no blank line, which decks count as data.
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # Helpers come with the values instead, so that a variable may be called `range` or `pi`.
    made.globals.clear()
    made.binop_table["%"] = formats.percent
    made.filters["format"] = lambda text, *args, **named: formats.percent(str(text), named or args)
    made.filters["width"] = formats.in_width
    return made


def parse(source: str) -> nodes.Template:
    tree = _Parser(environment(), source).parse()
    tree.set_environment(environment())
    return tree


def powers_differ(source: str) -> bool:
    """Whether Jinja2's own rules give a power in `source` another value."""
    if "**" not in source:
        return False
    tree = parse(source)
    bases = [each.left for each in tree.find_all(nodes.Pow)]
    negative = any(isinstance(b, nodes.Neg) and isinstance(b.node, nodes.Const) for b in bases)
    return negative or (bool(bases) and tree != environment().parse(source))


def shortened(text: str) -> tuple[str, list[str]]:
    """The text with a numbered mark in place of each long plain stretch, and those stretches."""
    spans = list(_tags(text))
    if any(_CAPTURING.search(text, start, end) for start, end in spans):
        return text, []
    parts, stretches, done = [], list[str](), 0
    for after, before in zip([(0, 0), *spans], [*spans, (len(text), 0)], strict=True):
        if before[0] - after[1] < _LONG_TEXT:
            continue
        # The lines next to a tag stay, as white space around it is trimmed.
        start = text.find("\n", after[1] + 200, before[0])
        end = text.rfind("\n", after[1], before[0] - 200)
        if 0 <= start < end:
            parts += [text[done:start], f"\0{len(stretches)}\0"]
            stretches.append(text[start:end])
            done = end
    return "".join([*parts, text[done:]]), stretches


def restored(text: str, stretches: list[str]) -> str:
    if not stretches:
        return text
    return "".join(stretches[int(p)] if i % 2 else p for i, p in enumerate(text.split("\0")))


def with_literal_comments(text: str) -> str:
    """The text, with each `{#` that is part of a solver's comment made plain text."""
    parts, done = [], 0
    for start, end in _tags(text):
        if text.startswith("{#", start) and end == start + 2:
            parts += [text[done:start], '{{ "{#" }}']
            done = end
        elif _ONE_LINE_NOTE.fullmatch(text, start, end + 1) and _in_solver_comment(text, start):
            # Jinja2 would drop this line end, and so make the next card part of the comment.
            parts += [text[done:end], "\n"]
            done = end
    return "".join([*parts, text[done:]])


def _tags(text: str) -> Iterator[tuple[int, int]]:
    """Where each tag starts and ends. A `{#` that is only text ends right after those two."""
    end = 0
    while opener := _OPENER.search(text, end):
        start = opener.start()
        closer = text.find(_CLOSERS[opener[0]], start + 2)
        end = len(text) if closer < 0 else closer + 2
        if opener[0] == "{#" and _is_text(text, start, closer):
            end = start + 2
        elif re.fullmatch(r"\{%[-+]?\s*raw\s*[-+]?%\}", text[start : min(end, start + 40)]):
            end = last.end() if (last := _END_RAW.search(text, end)) else len(text)
        yield start, end


def _is_text(text: str, start: int, closer: int) -> bool:
    """Whether the `{#` at `start` belongs to the solver, as in `** load over {# of nodes}`."""
    line_end = found if (found := text.find("\n", start)) >= 0 else len(text)
    if 0 <= closer < line_end:
        return False
    rest = re.sub(r"\{\{.*?\}\}|\{%.*?%\}", "", text[start + 2 : line_end])
    if closer < 0 or ("}" in rest and "{" not in rest):
        return "}" in rest or _in_solver_comment(text, start)
    if rest.strip() and _in_solver_comment(text, start):
        raise jinja2.TemplateSyntaxError(
            "this '{#' in a comment would hide every line up to the next '#}'; if that is meant, "
            "end the line after it, and if not, write '{ #'",
            text.count("\n", 0, start) + 1,
        )
    return False


def _in_solver_comment(text: str, position: int) -> bool:
    return bool(_SOLVER_COMMENT.match(text, text.rfind("\n", 0, position) + 1, position))
