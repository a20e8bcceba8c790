"""The course's experiments, their listings, and students' own through `interact`."""

import ast
import itertools
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import subsol.course
from subsol.course import (
    Slider,
    _live,
    _output,
    explore,
    figure,
    interact,
    panels,
    show_code,
    table,
)
from subsol.course._figures import render
from subsol.course._listing import listing
from subsol.course._widgets import EXPERIMENTS, positions, slider_widget

B = Slider("contagion b", 0, 2, 1, 0)


@pytest.fixture
def cell(monkeypatch):
    """Stand in for a notebook's cell: keep its outputs, updated in place, and its widgets."""
    cell = SimpleNamespace(outputs=[], widgets=None)

    def display(output, **_):
        index = len(cell.outputs)
        cell.outputs.append(output)
        return SimpleNamespace(update=lambda new, **_: cell.outputs.__setitem__(index, new))

    def view(box):
        cell.widgets = box.children
        return {_live.WIDGET_VIEW: {}}

    for module in (_live, _output):
        monkeypatch.setattr(module, "display", display)
        monkeypatch.setattr(module, "get_ipython", object)
    monkeypatch.setattr(_live, "set_aside_old_objects", lambda: None)  # slow beside all the tests
    monkeypatch.setattr(_live.ipywidgets.VBox, "_repr_mimebundle_", view)
    return cell


def line(b):
    with figure("A line.", x="x", y="y") as ax:
        ax.plot([0, 1], [1, b])


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment_draws_unclipped_at_every_corner_of_its_sliders(name):
    experiment = EXPERIMENTS[name]
    ends = [(slider.low, slider.high) for slider in experiment.sliders.values()]
    corners = [
        dict(zip(experiment.sliders, corner, strict=True)) for corner in itertools.product(*ends)
    ]
    pictures = []
    for corner in corners:
        canvas = experiment.draw(**corner)
        pictures.append(render(canvas, "").png)
        boxes = [ax.get_tightbbox() for ax in canvas.axes]
        edges = [0, *(x for box in boxes for x in box.intervalx), canvas.bbox.x1]
        assert edges == sorted(edges), corner
        assert all(box.y0 >= 0 and box.y1 <= canvas.bbox.y1 for box in boxes), corner
    for slider, (low, high) in zip(experiment.sliders, ends, strict=True):
        at = {low: [], high: []}
        for corner, picture in zip(corners, pictures, strict=True):
            at[corner[slider]].append(picture)
        assert at[low] != at[high], f"{slider} changes nothing"


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_listing_runs_alone_on_public_names_and_draws_the_same_picture(name, cell):
    code = listing(EXPERIMENTS[name])
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import | ast.ImportFrom | ast.Attribute):
            assert not any(part in ast.unparse(node) for part in ("._", "import _", "from ."))
    exec(code, {})
    pasted = cell.outputs[-2:]
    explore(name)
    assert pasted == cell.outputs[-2:]


@pytest.mark.parametrize(
    ("limits", "count"), [((1, 100), 16), ((100, 1), 16), ((1, 1e3), 0), ((1e-60, 10), 0)]
)
def test_only_a_short_logarithmic_axis_has_minor_ticks(limits, count):
    _, (ax,) = panels("x", "y", "xy")
    ax.set(xlim=limits, ylim=limits)
    for axis in (ax.xaxis, ax.yaxis):
        assert sum(min(limits) < at < max(limits) for at in axis.get_minorticklocs()) == count


def test_code_is_shown_as_text_whatever_it_holds(cell):
    show_code("sample_paths")
    assert cell.outputs[0]["text/plain"] == listing(EXPERIMENTS["sample_paths"])
    _output.show_python("'''\n```\n<b>\n'''")
    assert cell.outputs[1]["text/markdown"] == "````python\n'''\n```\n<b>\n'''\n````"


@pytest.mark.parametrize("function", [explore, show_code])
def test_an_unknown_experiment_is_named(function):
    with pytest.raises(ValueError, match="sample_paths.*got 'nothing'"):
        function("nothing")


def test_the_still_and_its_caption_follow_the_slider_together(cell):
    interact(line, b=B)
    *_, caption, first = cell.outputs
    assert caption["text/plain"].endswith("Shown: contagion b = 0.")
    cell.widgets[0].value = 2
    *_, caption, second = cell.outputs
    assert all("contagion b = 2." in text for text in caption.values())
    assert first.png != second.png
    assert second.description == "A line."


def test_a_failed_redraw_says_why_as_text_and_keeps_the_still(cell):
    interact(lambda b: line(float("<b>" if b == 1 else b)), b=B)
    slider, status, *_ = cell.widgets
    before = list(cell.outputs)
    slider.value = 1
    assert "ValueError" in status.value
    assert "&lt;b&gt;" in status.value
    assert cell.outputs == before
    slider.value = 2
    assert status.value == ""


@pytest.mark.filterwarnings("default")
def test_what_draw_prints_and_warns_of_is_shown_as_text(cell):
    def draw(b):
        print(f"<i>b is {b}")
        table({"twice": "d"}, [(100 * b,)])
        warnings.warn("too few samples", UserWarning, stacklevel=1)
        line(b)

    interact(draw, b=Slider("<b>", 0, 2, 1, 0))
    slider, _, notes, _ = cell.widgets
    for b in (2, 1):
        slider.value = b
        for text in (f"&lt;i&gt;b is {b}", f"{b}00", "UserWarning: too few samples"):
            assert text in notes.value
            assert text in cell.outputs[-2]["text/html"]
    assert "<b>" not in cell.outputs[-2]["text/html"]


@pytest.mark.parametrize(
    ("draw", "sliders", "message"),
    [
        (None, {"b": B}, "draw must be a function"),
        (line, {}, "needs a slider"),
        (line, {"b": (0, 1)}, r"b must be Slider\("),
        (line, {"c": B}, r"draw takes \(b\), but the sliders are \(c\)"),
        (lambda b: None, {"b": B}, "one figure.*made 0"),
        (lambda b: [line(b), line(b)], {"b": B}, "one figure.*made 2"),
        (lambda b: panels(["x"] * 3, ["y"] * 2), {"b": B}, "one entry for each panel"),
    ],
)
def test_interact_names_what_is_wrong(cell, draw, sliders, message):
    with pytest.raises((TypeError, ValueError), match=message):
        interact(draw, **sliders)
    assert cell.outputs == []


def test_a_figure_is_shown_as_usual_after_draw_has_failed(cell, monkeypatch):
    with pytest.raises(ZeroDivisionError):
        interact(lambda b: 1 / b, b=B)
    monkeypatch.setattr(subsol.course._figures, "display", cell.outputs.append)
    line(1)
    assert len(cell.outputs) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 1, 2, 1, 1), "label"),
        (("b", "0", 1, 1, 1), "low must be a number"),
        (("b", 0, np.inf, 1, 1), "high must be finite"),
        (("b", 1, 1, 1, 1), "low must be below high"),
        (("b", 0, 1, 0, 1), "step must be positive"),
        (("b", 0, 1, 5, 0.1), "step must be .* at most"),
        (("b", 0, 1, 0.1, 2), "start must be from 0 to 1"),
    ],
)
def test_a_slider_names_what_is_wrong(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Slider(*arguments)


@pytest.mark.parametrize(
    ("numbers", "stops", "readout"),
    [
        ((np.int64(10), 30, 10, 20), [10, 20, 30], ".0f"),
        ((0.5, 2.5, 1, 1.5), [0.5, 1.5, 2.5], ".1f"),
        ((0, 0.3, 0.1, 0), [0.0, 0.1, 0.2, 0.3], ".1f"),
        ((0, 2e-5, 1e-5, 1e-5), [0.0, 1e-5, 2e-5], ".5f"),
    ],
)
def test_a_slider_keeps_its_numbers(numbers, stops, readout):
    slider = Slider("x", *numbers)
    widget = slider_widget(slider)
    assert repr(positions(slider)) == repr(stops)
    assert (widget.min, widget.max, widget.step, widget.value) == numbers
    assert type(widget.value) is type(stops[0])
    assert widget.readout_format == readout


RELEASED_RANGES = {
    "sample_paths": {"n": (25, 2000), "b": (0, 20)},
    "exact_tail": {"b": (0, 13), "T": (1, 10)},
    "likely_path": {"b": (0, 13), "z": (0.1, 0.9)},
    "constant_tilt": {"gamma": (1, 14), "b": (0, 13)},
    "affine_subsolution": {"gamma": (1, 14), "b": (0, 13)},
    "energy_level": {"c": (0, 0.15), "b": (0, 13)},
    "two_routes": {"a2": (0.002, 0.1), "b": (0, 13)},
    "optimal_route": {"a2": (0.002, 0.2), "k": (20, 100), "b": (0, 8)},
    "rivals": {"a2": (0.01, 0.2), "k": (5, 60), "b": (0, 8)},
    "tranches": {"b": (0, 7), "T": (1, 7)},
    "epidemic": {"contacts": (0.05, 0.6), "first": (1, 20)},
}


@pytest.mark.parametrize("name", RELEASED_RANGES)
def test_sliders_reach_the_values_that_students_copies_ask_for(name):
    for key, (low, high) in RELEASED_RANGES[name].items():
        slider = EXPERIMENTS[name].sliders[key]
        assert slider.low <= low < high <= slider.high
