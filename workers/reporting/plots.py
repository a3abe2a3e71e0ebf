"""Draws an event, or any channels over a period."""

import textwrap
from collections.abc import Sequence
from datetime import UTC, tzinfo
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from catalog.domain.errors import NotFoundError
from catalog.domain.units import duration
from catalog.report import facts
from catalog.report.browse import Record
from workers.methods.measures.traces import Panel
from workers.reporting.pictures import (
    COLOURS,
    DARK,
    GREY,
    RED,
    Picture,
    add_legend,
    as_days,
    colours_of,
    new_picture,
    set_scale,
    time_axis,
)
from workers.reporting.series import Series
from workers.reporting.views import EventMap, EventView

_MOST_NAMED_EVENTS, _MOST_NAMED_PMUS = 12, 5
#: In characters.
_TITLE_WIDTH = 110
#: In inches: a panel of waveforms, and the row with the spectrum, the mode shape and the map.
_PANEL_HEIGHT, _ROW_HEIGHT = 1.7, 3.0


def event(view: EventView, zone: tzinfo = UTC) -> Picture:
    """Its waveforms, over its spectrum, mode shape and map where it has them."""
    if not view.panels:
        raise NotFoundError("The event has no signal to draw.")
    row = view.row
    onset = facts.undated_clip(row) or row["onset"].astimezone(zone).isoformat(" ", "milliseconds")
    about = f"Event {row['event_id']} of {row['source']}, {onset}"
    about += f": {row['label']}" if row["label"] else ""
    colours = colours_of(trace.name for panel in view.panels for trace in panel.traces)
    shape = [at for at in row["pmu_measures"] if at["mode_angle"] is not None]
    shape = shape if len(shape) > 1 else []
    extras = sum(map(bool, (view.spectrum, shape, view.map)))
    heights = [0.5 + _PANEL_HEIGHT * len(view.panels), *[_ROW_HEIGHT] * bool(extras)]
    with new_picture(10, 0.6 + sum(heights)) as figure:
        lines = (textwrap.fill(line, _TITLE_WIDTH) for line in (row["summary"], about) if line)
        figure.suptitle("\n".join(lines), fontsize=11)
        parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        _waveforms(parts[0], view.panels, colours)
        places = iter(range(1, extras + 1))
        if view.spectrum:
            _spectrum(parts[1].add_subplot(1, extras, next(places)), view.spectrum, colours)
        if shape:
            _mode_shape(parts[1].add_subplot(1, extras, next(places), polar=True), shape)
        if view.map:
            _map(parts[1].add_subplot(1, extras, next(places)), view.map)
        return figure


def _lines(axes: Axes, panel: Panel, colours: dict[str, str]) -> dict[str, Any]:
    """The leading trace lies on top."""
    return {
        t.name: axes.plot(t.times, t.values, c=colours.get(t.name), lw=1, zorder=99 - place)[0]
        for place, t in enumerate(panel.traces)
    }


def _waveforms(figure: SubFigure, panels: Sequence[Panel], colours: dict[str, str]) -> None:
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, panel in zip(column, panels, strict=True):
        axes.axvline(0, color=DARK, linewidth=0.8, linestyle=":")
        add_legend(axes, _lines(axes, panel, colours))
        set_scale(axes, panel.heading, panel.unit, panel.limits)
    column[-1].set_xlabel("Seconds from the onset")


def _spectrum(axes: Axes, panel: Panel, colours: dict[str, str]) -> None:
    _lines(axes, panel, colours)
    set_scale(axes, f"{panel.title} spectrum, peak to peak", panel.unit, panel.limits)
    axes.set_xlabel("Hz")


def _mode_shape(axes: Axes, at_pmus: Sequence[Record]) -> None:
    """A spoke for each PMU. Those that point opposite ways swing against each other."""
    named = {}
    for place, at in enumerate(sorted(at_pmus, key=lambda at: -at["mode_amplitude"])):
        spoke = [np.radians(at["mode_angle"])] * 2, [0, at["mode_amplitude"]]
        (line,) = axes.plot(*spoke, "o-", color=GREY, markevery=[1], markersize=4)
        if place < _MOST_NAMED_PMUS:
            line.set(color=COLOURS[place], zorder=3)
            named[at["pmu"]] = line
    axes.set(yticks=[0.5, 1], yticklabels=[])
    axes.set_title("Mode shape", loc="left", fontsize=9)
    add_legend(axes, named)


def _map(axes: Axes, found: EventMap) -> None:
    east, north = np.array([(place.longitude, place.latitude) for place in found.places]).T
    axes.scatter(east, north, 8, GREY)
    axes.scatter(east, north, [400 * place.share for place in found.places], RED, alpha=0.4)
    if (worst := found.places[0]).share:
        text, at = f"{worst.pmu}: {worst.text}", (worst.longitude, worst.latitude)
        axes.annotate(text, at, (10, 6), textcoords="offset points", size=8)
    axes.margins(0.15)
    axes.set_aspect(1 / max(0.1, np.cos(np.radians(north.mean()))), adjustable="datalim")
    axes.set(xlabel="Degrees east", ylabel="Degrees north")
    axes.set_title(found.title, loc="left", fontsize=9)


def period(series: Series, events: Sequence[Record], zone: tzinfo = UTC) -> Picture:
    """Each line over the band of its least and greatest values, with events and bad data marked."""
    if not any(np.isfinite(line.mean).any() for chart in series.charts for line in chart.lines):
        raise NotFoundError(
            f"Those channels of {series.source!r} have no samples in that period. "
            "`pmucat pmus` shows each PMU's first and last."
        )
    colours = colours_of(line.name for chart in series.charts for line in chart.lines)
    count, whole = len(series.charts[0].lines[0].mean), series.resolution == "frames"
    times = as_days(series.first) + (np.arange(count) + 0.5 * (not whole)) * series.step_s / 86_400
    with new_picture(11, 1.1 + 1.9 * len(series.charts)) as figure:
        steps = "every frame" if whole else f"mean and range of each {duration(series.step_s)}"
        marks = ["events in grey"] * bool(events) + ["bad data in red"] * bool(series.bad)
        figure.suptitle(f"{series.source}: {', '.join([steps, *marks])}", fontsize=11)
        column = figure.subplots(len(series.charts), sharex=True, squeeze=False)[:, 0]
        for axes, chart in zip(column, series.charts, strict=True):
            lines = {}
            for line in chart.lines:
                colour, known = colours[line.name], np.pad(np.isfinite(line.mean), 1)
                alone = known[1:-1] & ~known[:-2] & ~known[2:]
                (lines[line.name],) = axes.plot(times, line.mean, color=colour, linewidth=0.9)
                axes.fill_between(times, line.minimum, line.maximum, fc=colour, alpha=0.25)
                axes.plot(times[alone], line.mean[alone], ".", color=colour, markersize=4)
                axes.vlines(times[alone], line.minimum[alone], line.maximum[alone], colour, lw=1)
            pmus = {line.channel.pmu for line in chart.lines}
            bad = [(each.started, each.ended) for each in series.bad if each.pmu in pmus]
            _mark(axes, bad, RED, height=0.05)
            _mark(axes, [(row["onset"], row["ended"]) for row in events], DARK, height=1)
            add_legend(axes, lines)
            set_scale(axes, chart.title, chart.unit, chart.limits)
        for row in events[:_MOST_NAMED_EVENTS]:
            name = f" {row['event_id']} {(row['kind'] or '').replace('_', ' ')}"
            place = as_days(row["onset"]), 0.98
            style = {"rotation": 90, "va": "top", "ha": "right", "size": 7, "color": DARK}
            column[0].annotate(name, place, xycoords=("data", "axes fraction"), **style)
        column[-1].set_xlim(as_days(series.since), as_days(series.until))
        time_axis(column[-1], zone)
        return figure


def _mark(axes: Axes, spans: Sequence[tuple[Any, Any]], colour: str, height: float) -> None:
    """Shade stretches of time, up to a share of the panel's height."""
    bars = [(as_days(start), as_days(end) - as_days(start)) for start, end in spans]
    shade: dict[str, Any] = {
        "color": colour,
        "alpha": 0.15 if height == 1 else 0.7,
        "linewidth": 0.8,
    }
    axes.broken_barh(bars, (0, height), transform=axes.get_xaxis_transform(), **shade)
