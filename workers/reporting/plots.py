"""Draws panels and timelines with matplotlib, without a display or any global state."""

import io
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

import matplotlib as mpl
import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from catalog.domain.errors import NotFoundError
from catalog.report.browse import Timeline
from workers.methods.measures.traces import Panel

#: Told apart also by most people with a colour-vision deficiency. The web page uses the same.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c6d31")
_GREY, _DARK = "#b4bcc6", "#5b6573"
_STYLE = {
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": _GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.005,
    "grid.color": "#edf0f3",
    "font.size": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "text.parse_math": False,  # a label with dollar signs is text
    "timezone": "UTC",
}


@contextmanager
def _figure(width: float, height: float) -> Iterator[Figure]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure((width, height), layout="constrained")


def _saved(figure: Figure, form: str = "svg") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=form, dpi=130)
    return buffer.getvalue()


def _change(panel: Panel) -> str:
    return f"{panel.title} change" + (f" ({panel.unit})" if panel.unit else "")


def _short(text: str) -> str:
    return text if len(text) <= 32 else text[:31] + "…"


def event(panels: Sequence[Panel], title: str, form: str) -> bytes:
    """`form` is png, svg or pdf."""
    if not panels:
        raise NotFoundError("The event has no signal to draw.")
    with _figure(9, 0.9 + 1.7 * len(panels)) as figure:
        figure.suptitle(title, fontsize=11)
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, panel in zip(column, panels, strict=True):
            axes.axvline(0, color=_DARK, linewidth=0.8, linestyle=":")
            lines = [
                axes.plot(trace.times, trace.values, linewidth=1, zorder=9 - place)[0]
                for place, trace in enumerate(panel.traces)
            ]
            names = [_short(trace.name) for trace in panel.traces]
            axes.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
            axes.set_title(_change(panel), loc="left", fontsize=9)
        column[-1].set_xlabel("Seconds from the onset")
        return _saved(figure, form)


def sketch(panel: Panel) -> bytes:
    """A representative over its members."""
    with _figure(3.6, 2.1) as figure:
        axes, (first, *others) = figure.subplots(), panel.traces
        for trace in others:
            axes.plot(trace.times, trace.values, color=_GREY, linewidth=0.7)
        axes.plot(first.times, first.values, linewidth=1.4)
        axes.set_title(_change(panel), loc="left", fontsize=9)
        axes.set(xlabel="Seconds from the onset", xlim=(first.times[0], first.times[-1]))
        return _saved(figure)


def timeline(line: Timeline) -> bytes:
    """Stacked bars: the commonest labels, then the others together, then the unlabelled."""
    totals: Counter[str] = Counter()
    for row in line.counts:
        if row["label"]:
            totals[row["label"]] += row["events"]
    named = [label for label, _ in totals.most_common(len(COLOURS))]
    times = sorted({row["time"] for row in line.counts})
    heights = np.zeros((len(named) + 2, len(times)))
    for row in line.counts:
        layer = named.index(row["label"]) if row["label"] in named else -2 if row["label"] else -1
        heights[layer, times.index(row["time"])] += row["events"]
    layers = zip(
        [*map(_short, named), "other labels", "no label"],
        [*COLOURS[: len(named)], _DARK, _GREY],
        heights,
        heights.cumsum(axis=0) - heights,
        strict=True,
    )
    with _figure(11, 2.8) as figure:
        axes, width = figure.subplots(), timedelta(seconds=line.bar_s) / timedelta(days=1)
        left = dates.date2num(times)  # type: ignore[no-untyped-call]
        bars = {
            name: axes.bar(left, height, 0.9 * width, below, align="edge", color=colour)
            for name, colour, height, below in layers
            if height.any()
        }
        axes.legend(bars.values(), bars, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
        with mpl.rc_context({"date.converter": "concise"}):
            axes.xaxis_date()
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(ylabel="Events", xlabel="UTC")
        return _saved(figure)
