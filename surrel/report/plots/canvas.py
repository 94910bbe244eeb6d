"""Figures with one style, fixed margins, and text that stays text."""

import contextlib
import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from surrel.arrays import Array
from surrel.variables.collection import Variables

INK, GREY, BLUE, RED, AMBER = "#1c2430", "#8a93a0", "#1f66a8", "#b3261e", "#c77c02"
SERIES = (BLUE, AMBER, "#2a7a4b", "#7b4ea3", "#1b9aaa", "#8c5a3c", "#c2569b", "#566070")
# In inches, as are all sizes here.
WIDTH = 7.6
_STYLE = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans"],
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    # A fixed place spares Matplotlib from measuring every label to find one.
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "lines.markersize": 5,
    "svg.fonttype": "none",
}


@contextlib.contextmanager
def styled(**extra: Any) -> Iterator[None]:
    """The report's style, whatever the user's own settings are; they are restored after."""
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    changed = {key: value for key, value in defaults.items() if mpl.rcParams[key] != value}
    settings: Any = changed | _STYLE | extra
    with mpl.rc_context(settings):
        yield


@contextlib.contextmanager
def _any_glyph() -> Iterator[None]:
    """A browser has fonts for the scripts that Matplotlib's font lacks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"(?s)Glyph .* missing|Matplotlib currently does not")
        yield


class Sheet(Figure):
    """A figure that shows in a notebook without pyplot."""

    def draw(self, renderer: Any) -> None:
        with _any_glyph():
            super().draw(renderer)

    def get_tightbbox(self, *arguments: Any, **options: Any) -> Any:
        with _any_glyph():
            return super().get_tightbbox(*arguments, **options)

    def svg(self) -> str:
        """An <svg> element whose ids clash with those of no other figure in the report."""
        text = io.StringIO()
        with styled(**{"svg.hashsalt": str(self.get_label())}):
            self.savefig(
                text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
            )
        svg = text.getvalue()
        return re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])

    def _repr_svg_(self) -> str:
        return self.svg()


class Plot(NamedTuple):
    figure: Sheet
    caption: str
    limit_state: str = ""
    """The named one that it belongs to, if any."""

    @property
    def name(self) -> str:
        """The topic and, where each analysis has its own plot, a colon and the analysis."""
        return str(self.figure.get_label())

    @property
    def topic(self) -> str:
        return self.name.partition(":")[0]


def sheet(name: str, height: float) -> Sheet:
    figure = Sheet((WIDTH, height))
    figure.set_label(name)
    return figure


def panels(
    name: str, height: float, count: int = 1, left: float = 0.9, right: float = 0.25
) -> tuple[Sheet, list[Axes]]:
    """Up to three plots to a row of this height. A layout engine would double the time taken."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure, total = sheet(name, rows * height), rows * height
    width = (WIDTH - right) / columns
    every = []
    for row, column in (divmod(index, columns) for index in range(count)):
        x, y = column * width + left, total - (row + 1) * height + 0.5
        axes = figure.add_axes(
            (x / WIDTH, y / total, (width - left) / WIDTH, (height - 0.8) / total)
        )
        axes.xaxis.set_major_locator(MaxNLocator(7 if columns == 1 else 3, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        every.append(axes)
    return figure, every


def rows(name: str, labels: Sequence[str], right: float = 0.25) -> tuple[Sheet, Axes]:
    """A plot with one labelled row for each item, at y = 0, 1, ... from the top."""
    labels = [plain(label, 36) for label in labels]
    left = 0.4 + 0.08 * max(8, *map(len, labels))
    figure, (axes,) = panels(name, 0.9 + 0.24 * len(labels), left=left, right=right)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params("y", length=0)
    return figure, axes


def margin_notes(axes: Axes, notes: Iterable[str]) -> None:
    """A note to the right of each row."""
    for y, note in enumerate(notes):
        axes.text(1.02, y, note, transform=axes.get_yaxis_transform(), va="center")


def legend(axes: Axes, title: str | None = None) -> None:
    """To the right of the plot, where it hides nothing."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1), title=title, alignment="left")


def plain(text: str, longest: int = 48) -> str:
    """A user's text, shortened, and safe from Matplotlib's markup."""
    text = "".join(each if each.isprintable() else " " for each in text)
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    # A legend skips a label that starts with an underscore.
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + text.replace("$", r"\$")


def titled(name: str, variables: Variables, longest: int = 48) -> str:
    """A variable's name, with its unit."""
    unit = variables.definitions[name].spec.unit if name in variables.definitions else ""
    return plain(f"{name} ({unit})" if unit else name, longest)


def floats(values: Any) -> Array:
    """With NaN, which is not drawn, for None and for what stands for infinity."""
    array = np.array(values, dtype=float)
    return np.where(np.abs(array) < 1e99, array, np.nan)


def probability_scale(axis: Axis, values: Any, depth: float = 1e-30) -> float:
    """Logarithmic where the values span decades, to `depth` times the greatest.

    Returns the place at which to draw whatever is smaller, zero included.
    """
    values, along = floats(values).ravel(), axis.axis_name  # type: ignore[attr-defined]
    positive = values[values > 0]
    if not len(positive) or positive.max() < 30 * positive.min():
        if not len(positive):
            axis.axes.set(**{f"{along}lim": (-0.05, 1.05)})
        return 0.0
    top = math.ceil(math.log10(positive.max()))
    bottom = math.floor(math.log10(max(positive.min(), depth * positive.max())))
    step = math.ceil((top - bottom) / 5)
    powers = np.arange(top, bottom - step, -step)
    labels = [f"{10.0**power:g}" for power in powers]
    if np.any(values < 10.0 ** powers[-1]):
        labels.append("≈ 0" if positive.min() < 10.0 ** powers[-1] else "0")
        powers = np.append(powers, powers[-1] - step)
    pad = 0.03 * (top - powers[-1])
    limits = 10.0 ** (powers[-1] - pad), 10.0 ** (top + pad)
    axis.axes.set(**{f"{along}scale": "log"})
    axis.axes.set(**{f"{along}lim": limits})
    # Labels of our own: the default ones load the slow mathtext parser.
    axis.set_ticks(10.0**powers, labels)
    axis.set_ticks([], minor=True)
    return float(10.0 ** powers[-1])
