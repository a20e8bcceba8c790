"""One figure style, and figures as small PNG outputs."""

import io
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import matplotlib as mpl
from cycler import cycler
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from PIL import Image

from .._display import printable

# Okabe and Ito's palette, which stays distinct under the common colour-vision deficiencies.
_PALETTE = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"]
#: A colour of the course's figures, from Okabe and Ito's palette.
BLUE, ORANGE, GREEN, RED = _PALETTE[:4]
#: The colour of reference lines and of exact values.
GREY = "#666666"
_DPI, _SCREEN_DPI = 135, 90
_MINOR_TICKS_SPAN = 1e3  # from here on they are only clutter, and take half the time of a redraw

mpl.rcParams.update(
    {
        "axes.prop_cycle": cycler(color=_PALETTE),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.titlesize": 11,
        "axes.titlelocation": "left",
        "axes.titley": 1.0,  # left to matplotlib, it would lay out all the ticks once more
        "grid.color": "#E8E8E8",
        "font.size": 10.5,
        "legend.fontsize": 9.5,
        "legend.edgecolor": "none",
        "lines.linewidth": 1.8,
        "lines.markersize": 5,
    }
)

Labels = str | Sequence[str]


@dataclass(frozen=True, repr=False)
class Picture:
    """A rendered figure. Where images cannot be shown, its description is."""

    png: bytes
    width: int
    height: int
    description: str
    notes: str = ""  # text to show with it
    downloads: tuple[tuple[str, bytes], ...] = ()  # files to offer with it, by name

    def __repr__(self) -> str:
        return printable(f"Figure: {self.description}")

    def _repr_png_(self) -> tuple[bytes, dict[str, object]]:
        return self.png, {"width": self.width, "alt": self.description}


# JupyterLab runs sliders on a thread of their own, beside whatever cell is running.
_HELD: ContextVar[list[Picture] | None] = ContextVar("held pictures", default=None)
_DRAWING = threading.Lock()  # the renderers and the formula parser are shared


@contextmanager
def held_pictures() -> Iterator[list[Picture]]:
    """Collect what `figure` makes in this block, in place of showing it."""
    pictures: list[Picture] = []
    token = _HELD.set(pictures)
    try:
        yield pictures
    finally:
        _HELD.reset(token)


def holding_pictures() -> bool:
    return _HELD.get() is not None


class _MinorLogTicks(LogLocator):
    """The ticks between the powers of ten, on an axis that has few of those."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = sorted((vmin, vmax))
        return [] if high / _MINOR_TICKS_SPAN >= low else super().tick_values(vmin, vmax)


def panels(
    x: Labels, y: Labels, log: Labels = "", titles: Labels = ""
) -> tuple[Figure, list[Axes]]:
    """Return a matplotlib figure and a list of its axes, for a function that `interact` calls.

    The arguments are those of `figure`. The margins are fixed, so the axes stay put as a slider
    moves, and a redraw takes half as long. The function must return the figure.

    Examples
    --------
    >>> canvas, (left, right) = panels("time $t$", ["defaults", "probability"], log=["", "y"])
    >>> right.get_yscale()
    'log'
    """
    settings = x, y, log, titles
    count = max(1 if isinstance(setting, str) else len(setting) for setting in settings)
    if not count or any(not isinstance(s, str) and len(s) != count for s in settings):
        raise ValueError("lists for x, y, log and titles must each have one entry for each panel")
    canvas = Figure(figsize=(7, 3.7) if count == 1 else (8.8, 3.5), dpi=_DPI)
    canvas.subplots_adjust(0.12 if count == 1 else 0.095, 0.15, 0.98, 0.91, wspace=0.27)
    axes = list(canvas.subplots(1, count, squeeze=False)[0])
    for index, ax in enumerate(axes):
        xlabel, ylabel, scales, title = (s if isinstance(s, str) else s[index] for s in settings)
        ax.set(xlabel=xlabel, ylabel=ylabel, title=title)
        if "x" in scales:
            ax.set_xscale("log")
            ax.xaxis.set_minor_locator(_MinorLogTicks(subs="auto"))
        if "y" in scales:
            ax.set_yscale("log")
            ax.yaxis.set_minor_locator(_MinorLogTicks(subs="auto"))
    return canvas, axes


class _SharedCanvas(FigureCanvasAgg):
    """Figures of one size share a renderer, since matplotlib caches typeset text by renderer."""

    def get_renderer(self) -> RendererAgg:
        return _renderer(*self.get_width_height())


@lru_cache(maxsize=8)
def _renderer(width: int, height: int) -> RendererAgg:
    return RendererAgg(width, height, _DPI)


def render(canvas: Figure, description: str) -> Picture:
    """Add the legends and draw. A palette makes the image a third of the size."""
    for ax in canvas.axes:
        if ax.get_legend() is None and ax.get_legend_handles_labels()[0]:
            ax.legend()
    canvas.set_dpi(_DPI)
    surface, packed = _SharedCanvas(canvas), io.BytesIO()
    with _DRAWING:
        surface.draw()
        drawn = Image.frombytes("RGBA", surface.get_width_height(), surface.buffer_rgba())
    drawn.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(packed, "png")
    width, height = (round(inches * _SCREEN_DPI) for inches in canvas.get_size_inches())
    return Picture(packed.getvalue(), width, height, description)


@contextmanager
def figure(
    description: str, *, x: Labels, y: Labels, log: Labels = "", titles: Labels = ""
) -> Iterator[Any]:
    """Yield matplotlib axes to draw on, and show the figure at the end of the `with` block.

    `x` and `y` label the axes, and `log` names the logarithmic ones: "x", "y" or "xy". Give a
    list for any of them to get a list of panels. `description` is the text for screen readers.

    Examples
    --------
    >>> with figure("A falling tail.", x="defaults $k$", y="probability", log="y") as ax:
    ...     lines = ax.plot([1, 0.1, 0.001])
    Figure: A falling tail.
    """
    canvas, axes = panels(x, y, log, titles)
    canvas.set_layout_engine("constrained")
    yield axes[0] if len(axes) == 1 else axes
    held = _HELD.get()
    (display if held is None else held.append)(render(canvas, description))
