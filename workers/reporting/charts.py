"""The report's charts: the timeline, the ITIC chart and a sketch of each cluster."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, timedelta, tzinfo
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, MaxNLocator

from catalog.domain.profile import VOLTAGE_BAND
from catalog.domain.units import duration
from catalog.report.browse import Record, Timeline
from workers.methods.measures.traces import Panel
from workers.reporting.pictures import (
    COLOURS,
    DARK,
    GREY,
    Picture,
    add_legend,
    as_days,
    colours_of,
    new_picture,
    time_axis,
    with_unit,
)

#: The ITI (CBEMA) curve of 2000, as seconds and per cent of nominal voltage. Equipment should
#: ride through what lies between its two lines.
ITIC_UPPER = ((0.001, 200), (0.003, 140), (0.003, 120), (0.5, 120), (0.5, 110), (1e5, 110))
ITIC_LOWER = ((0.02, 0), (0.02, 70), (0.5, 70), (0.5, 80), (10, 80), (10, 90), (1e5, 90))


def sketch(panel: Panel) -> Picture:
    """A representative over its members."""
    with new_picture(3.6, 2.1) as figure:
        axes, (first, *others) = figure.subplots(), panel.traces
        for trace in others:
            axes.plot(trace.times, trace.values, color=GREY, linewidth=0.7)
        axes.plot(first.times, first.values, linewidth=1.4)
        axes.set_title(with_unit(panel.heading, panel.unit), loc="left", fontsize=9)
        axes.set(xlabel="Seconds from the onset", xlim=(first.times[0], first.times[-1]))
        return figure


def timeline(line: Timeline, zone: tzinfo = UTC) -> Picture:
    """Stacked bars: the commonest kinds, then the others together."""
    totals: Counter[str] = Counter()
    for row in line.counts:
        totals[row["kind"] or "not measured"] += row["events"]
    named = [kind for kind, _ in totals.most_common(len(COLOURS))]
    times = sorted({row["time"] for row in line.counts})
    heights = np.zeros((len(named) + 1, len(times)))
    for row in line.counts:
        kind = row["kind"] or "not measured"
        heights[named.index(kind) if kind in named else -1, times.index(row["time"])] += row[
            "events"
        ]
    layers = zip(
        [*(kind.replace("_", " ") for kind in named), "the rest"],
        [*COLOURS[: len(named)], GREY],
        heights,
        heights.cumsum(axis=0) - heights,
        strict=True,
    )
    with new_picture(11, 2.8) as figure:
        axes, width = figure.subplots(), timedelta(seconds=line.bar_s) / timedelta(days=1)
        bars = {
            name: axes.bar(as_days(times), height, 0.9 * width, below, align="edge", color=colour)
            for name, colour, height, below in layers
            if height.any()
        }
        add_legend(axes, bars)
        axes.set(xlim=as_days([line.since, line.until]), ylabel=f"Events in {duration(line.bar_s)}")
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        time_axis(axes, zone)
        return figure


def itic_points(excursions: Sequence[Record]) -> list[tuple[str, float, float]]:
    """Each event's kind, seconds and per cent. One that both sagged and swelled has two points."""
    low, high = VOLTAGE_BAND
    return [
        (row["kind"], row["voltage_s"], 100 * level)
        for row in excursions
        for level in (row["voltage_min"], row["voltage_max"])
        if level is not None and not low <= level <= high
    ]


def beyond_itic(seconds: float, per_cent: float) -> bool:
    """Whether equipment that meets the curve may fail to ride through this."""
    lower, upper = (np.array(curve).T for curve in (ITIC_LOWER, ITIC_UPPER))
    floor = np.interp(seconds, lower[0], lower[1], left=0)
    return not floor <= per_cent <= np.interp(seconds, upper[0], upper[1])


def itic(points: Sequence[tuple[str, float, float]]) -> Picture:
    """Magnitude against duration, over the ITIC curve."""
    with new_picture(11, 3.8) as figure:
        axes = figure.subplots()
        for curve in (ITIC_UPPER, ITIC_LOWER):
            (limit,) = axes.plot(*zip(*curve, strict=True), color=DARK, linewidth=1.2)
        entries: dict[str, Any] = {"ITIC curve": limit}
        for kind, colour in colours_of(kind for kind, *_ in points).items():
            seconds, levels = zip(*(point[1:] for point in points if point[0] == kind), strict=True)
            dots = axes.scatter(seconds, levels, 22, colour, alpha=0.8, zorder=3, clip_on=False)
            entries[(kind or "not measured").replace("_", " ")] = dots
        add_legend(axes, entries)
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{seconds:g} s"))
        axes.set(
            xlim=(0.002, max(100, *(2 * seconds for _, seconds, _ in points))),
            ylim=(0, max(145, *(level + 5 for *_, level in points))),
            xlabel="Time outside 90 to 110 %",
            ylabel="Voltage (% of the undisturbed level)",
        )
        return figure
