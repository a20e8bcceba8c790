"""Controls that redraw a picture.

The picture is an ordinary output that is updated in place, and no part of a widget. So it
stays in the saved notebook, and shows wherever no kernel runs.
"""

import html
from collections.abc import Callable
from dataclasses import dataclass

import ipywidgets
from IPython.display import display
from matplotlib.figure import Figure

from ._figures import Picture, render


@dataclass(frozen=True)
class Slider:
    """A labelled range. It is whole-numbered if its step is."""

    label: str
    low: float
    high: float
    step: float
    start: float

    def widget(self) -> ipywidgets.Widget:
        kind = ipywidgets.IntSlider if isinstance(self.step, int) else ipywidgets.FloatSlider
        return kind(
            value=self.start,
            min=self.low,
            max=self.high,
            step=self.step,
            description=self.label,
            continuous_update=False,
            readout_format=f".{len(str(self.step).partition('.')[2])}f",
            style={"description_width": "11em"},
            layout={"width": "34em", "max_width": "95%"},
        )


@dataclass(frozen=True)
class Experiment:
    """A figure that depends on sliders."""

    draw: Callable[..., Figure]
    sliders: dict[str, Slider]

    def picture(self, **values: float) -> Picture:
        return render(self.draw(**values), str(self.draw.__doc__))


EXPERIMENTS: dict[str, Experiment] = {}


def experiment(**sliders: Slider) -> Callable[[Callable[..., Figure]], Callable[..., Figure]]:
    """Register a drawing function under its name. Its docstring describes the picture."""

    def register(draw: Callable[..., Figure]) -> Callable[..., Figure]:
        EXPERIMENTS[draw.__name__] = Experiment(draw, sliders)
        return draw

    return register


def connect(
    controls: dict[str, ipywidgets.Widget],
    picture: Callable[..., Picture],
    without_kernel: str,
    notes: tuple[ipywidgets.Widget, ...] = (),
) -> None:
    """Show the controls above `picture` of their values, and redraw it when one changes."""
    status = ipywidgets.HTML()

    def current() -> Picture:
        return picture(**{name: control.value for name, control in controls.items()})

    def redraw(_: object) -> None:
        try:
            handle.update(current())
            status.value = ""
        except Exception as error:  # JupyterLab would hide it in the log console
            status.value = as_text(f"The picture was not redrawn. {type(error).__name__}: {error}")

    box = ipywidgets.VBox([*controls.values(), status, *notes])
    display(box._repr_mimebundle_() | {"text/plain": without_kernel}, raw=True)
    handle = display(current(), display_id=True)
    for control in controls.values():
        control.observe(redraw, "value")


def as_text(text: str) -> str:
    """Return HTML that shows `text` as it is, with neither markup nor mathematics."""
    style = "white-space: pre-wrap; line-height: 1.4"
    return f'<pre class="tex2jax_ignore mathjax_ignore" style="{style}">{html.escape(text)}</pre>'
