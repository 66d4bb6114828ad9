"""The house style of figures: their canvas, their colours and the user's labels."""

import itertools
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from lqs.experiments.reports.layout import APPROACHES
from lqs.experiments.reports.results import Results
from lqs.model.names import listing

TRUETYPE = 42  # journals refuse the Type 3 fonts that are the default
MARKERS = "osD^vP*X"
DASHES = ("-", "--", ":", "-.")
MARK = "mark"
GAPS = {"left": 5, "right": -5, "bottom": 3, "top": -3}  # from a point to that side of its mark


def house_style() -> AbstractContextManager[None]:
    """Names from users' files are never read as mathematics."""
    style = sns.axes_style("whitegrid") | sns.plotting_context("notebook", font_scale=0.9)
    style |= {"text.parse_math": False, "grid.color": "0.9", "pdf.fonttype": TRUETYPE}
    style["axes.titley"] = 1.0  # or else each drawing searches for a free place
    return mpl.rc_context(style)


@contextmanager
def drawing(path: Path, width: float, height: float, pdf: bool = False) -> Iterator[Figure]:
    """A figure in the house style, saved on leaving."""
    with house_style():
        figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
        yield figure
        # Left to `savefig`, the layout would cost a whole extra drawing for each file.
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)
        _untangle_marks(figure)
        figure.savefig(path)
        if pdf:
            figure.savefig(path.with_suffix(".pdf"), metadata={"CreationDate": None})


def mark(axes: Axes, words: str, spot: Iterable[float], colour: Any = "0.15") -> None:
    """Words beside a point. `drawing` finds them a free side of it, or else leaves them out."""
    x, y = spot
    if words and np.isfinite([x, y]).all():
        axes.annotate(
            words, (x, y), (0, 0), textcoords="offset points", color=colour, size=8, gid=MARK
        )


def _untangle_marks(figure: Figure) -> None:
    """A mark never covers another, and covers as few lines as it can."""
    taken: list[Bbox] = []
    for axes in figure.axes:
        marks = [text for text in axes.texts if text.get_gid() == MARK]
        lines = [line.get_path().transformed(line.get_transform()) for line in axes.lines if marks]
        for text in marks:
            crossed = {}
            for side in itertools.product(("left", "right"), ("bottom", "top")):
                box = _placed(text, side)
                if axes.bbox.containsx(box.x0) and not box.count_overlaps(taken):
                    crossed[side] = sum(line.intersects_bbox(box, filled=False) for line in lines)
            if crossed:
                taken.append(_placed(text, min(crossed, key=crossed.__getitem__)))
            else:
                text.set_visible(False)


def _placed(text: Text, side: tuple[str, str]) -> Bbox:
    text.set(ha=side[0], va=side[1], position=(GAPS[side[0]], GAPS[side[1]]))
    return text.get_window_extent()


def colours_of(approaches: Iterable[str]) -> dict[str, Any]:
    """Nominal is blue, shrinkage orange and DRO green, as in the paper."""
    palette = sns.color_palette("tab10")
    others = [name for name in approaches if name not in APPROACHES]
    colours = dict(zip(APPROACHES, palette[:3] + palette[4:6] + palette[9:], strict=True))
    spare = [palette[3], *palette[6:9], *sns.color_palette("Dark2")[2:]]
    return colours | dict(zip(others, itertools.cycle(spare), strict=False))


def styles(results: Results) -> dict[str, dict[str, Any]]:
    """The colour, the marker and the dashes of each line."""
    colours = colours_of(results.params["approach"].unique())
    by_name = {}
    for k, (name, labels) in enumerate(
        results.labels.groupby(results.params["approach"], sort=False)
    ):
        distinct = labels.unique()
        shades = sns.light_palette(colours[name], len(distinct) + 2, reverse=True)
        for j, label in enumerate(distinct):
            look = {"marker": MARKERS[(k + j) % 8], "linestyle": DASHES[j % 4]}
            by_name[label] = {"color": shades[j] if j else colours[name], **look}
    return by_name


def hollow(axes: Axes, x: Any, y: Any, look: dict[str, Any]) -> None:
    """Draw these points again as empty markers: each is a mean over only some repetitions."""
    if len(x):
        style = {"color": look["color"], "marker": look["marker"], "markerfacecolor": "white"}
        axes.plot(x, y, linestyle="none", markersize=6, zorder=4, **style)


def footnote(figure: Figure, results: Results, has_hollow: bool = False) -> None:
    """Say what the figure leaves out."""
    notes = ["An empty marker is a mean over only some repetitions."] if has_hollow else []
    if results.failures:
        notes.append(f"Failed, and not drawn: {listing(run.name for run in results.failures)}.")
    if notes:
        first = figure.axes[0]
        text = textwrap.fill(" ".join(notes), 50)
        first.text(0.01, 0.01, text, transform=first.transAxes, size=8, color="#a40000")


def typeset_labels(figure: Figure, results: Results) -> None:
    """The user's own labels may hold mathematics between dollar signs."""
    maths = [label for label in results.style.labels.values() if "$" in label]
    for text in figure.findobj(Text) if maths else ():
        if any(label in text.get_text() for label in maths):
            try:
                MathTextParser("path").parse(text.get_text())
            except ValueError:
                continue  # it is shown as it was typed
            text.set_parse_math(True)
