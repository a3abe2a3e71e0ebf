"""Chooses and scales what a plot of an event shows: the PMUs that its row names come first."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from catalog.domain.units import prefixed
from catalog.domain.vocabulary import ANGLES, Channel, Quantity
from workers.methods.signal.noise import noise, row_medians

TITLES = {
    Quantity.VOLTAGE_MAGNITUDE: "Voltage",
    Quantity.CURRENT_MAGNITUDE: "Current",
    Quantity.FREQUENCY: "Frequency",
    Quantity.ACTIVE_POWER: "Active power",
    Quantity.REACTIVE_POWER: "Reactive power",
    Quantity.POWER_FACTOR: "Power factor",
    Quantity.ROCOF: "ROCOF",
    Quantity.VOLTAGE_ANGLE: "Voltage angle",
    Quantity.CURRENT_ANGLE: "Current angle",
    Quantity.OTHER: "Other",
}
#: These are drawn only when they are asked for, or when a source has nothing else.
SECONDARY = frozenset({Quantity.POWER_FACTOR, Quantity.ROCOF, Quantity.OTHER, *ANGLES})
#: The level before an event is the median over this long.
_BEFORE_S = 1.0
#: A sketch shows the first quantity whose strength is at least this share of the greatest.
_TELLING = 0.7
#: Voltages that differ by more than this ratio are on different levels, and get a panel each.
_SAME_LEVEL = 1.3
#: A spectrum ends at this multiple of the oscillation's frequency.
_HARMONICS = 4


@dataclass(frozen=True, eq=False)
class Trace:
    """One channel. Times are seconds from the onset; in a spectrum they are frequencies in Hz.

    `strength` is its change over its noise, and `extent` the range of its good values.
    """

    name: str
    times: NDArray[np.float64]
    values: NDArray[np.float64]
    strength: float
    pmu: str
    extent: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Panel:
    """Traces of one quantity, the leading one first."""

    title: str
    unit: str
    traces: tuple[Trace, ...]
    #: Else each trace is its change from before the onset.
    absolute: bool = False

    @property
    def heading(self) -> str:
        return self.title if self.absolute else f"{self.title} change"

    @property
    def limits(self) -> tuple[float, float]:
        """The range to show. Bad data lies outside it, so that it does not set the scale."""
        return min(t.extent[0] for t in self.traces), max(t.extent[1] for t in self.traces)


@dataclass(frozen=True)
class TraceChoice:
    """What to draw. The PMUs in `first` lead, and the channels that moved most follow them."""

    first: tuple[str, ...] = ()
    #: Traces in a panel.
    most: int = 6
    #: Else each trace is its change from before the onset, and voltage is in per cent.
    absolute: bool = False
    #: Also the quantities in `SECONDARY`.
    secondary: bool = False


_USUAL = TraceChoice()


def panels(
    signals: Recording, onset: int, choice: TraceChoice = _USUAL, received: Recording | None = None
) -> list[Panel]:
    """A panel for each quantity. All take the same PMUs in the same order, where they can.

    `signals` is without bad data. If given, `received` is drawn in its place, at its scale.
    """
    whole = _whole_panels(signals, onset, choice, received)
    shares: dict[str, float] = defaultdict(float)
    for panel in whole:
        for trace in panel.traces:
            shares[trace.name] += (trace.strength / (panel.traces[0].strength or 1)) ** 2
    rank = {pmu: place for place, pmu in enumerate(dict.fromkeys(choice.first))}
    drawn = []
    for panel in whole:
        ordered = sorted(panel.traces, key=lambda t: (rank.get(t.pmu, len(rank)), -shares[t.name]))
        chosen = replace(panel, traces=tuple(_taking_turns(ordered)[: choice.most]))
        if choice.absolute and panel.title == TITLES[Quantity.VOLTAGE_MAGNITUDE]:
            levels = by_level([trace.extent[1] for trace in chosen.traces])
            drawn += [replace(panel, traces=tuple(chosen.traces[i] for i in own)) for own in levels]
        else:
            drawn.append(chosen)
    return [_prefixed(panel) for panel in drawn]


def _taking_turns(traces: Sequence[Trace]) -> list[Trace]:
    """Three phases of each PMU before any more, so that one with many channels hides no other."""
    seen: Counter[str] = Counter()
    turns = {}
    for trace in traces:
        turns[trace] = seen[trace.pmu] // 3
        seen[trace.pmu] += 1
    return sorted(traces, key=turns.__getitem__)


def by_level(levels: Sequence[float]) -> list[list[int]]:
    """The positions of voltages, in groups that can share an axis."""
    groups: list[list[int]] = []
    for position, level in enumerate(levels):
        alike = (g for g in groups if level / _SAME_LEVEL <= levels[g[0]] <= level * _SAME_LEVEL)
        if (group := next(alike, None)) is None:
            groups.append(group := [])
        group.append(position)
    return groups


def sketch(events: Sequence[tuple[Recording, int]]) -> Panel | None:
    """One telling quantity of the first event, as the strongest trace of each event."""
    each = [_whole_panels(signals, onset, _USUAL) for signals, onset in events]
    if not each or not each[0]:
        return None
    greatest = max(panel.traces[0].strength for panel in each[0])
    lead = next(panel for panel in each[0] if panel.traces[0].strength >= _TELLING * greatest)
    alike = (p for own in each for p in own if (p.title, p.unit) == (lead.title, lead.unit))
    return _prefixed(replace(lead, traces=tuple(panel.traces[0] for panel in alike)))


def spectrum(panel: Panel, seconds: float, near_hz: float) -> Panel | None:
    """The amplitude, peak to peak, at each frequency over so many seconds from the onset."""
    spectra = []
    for trace in panel.traces:
        during = (trace.times >= 0) & (trace.times <= seconds)
        times, values = trace.times[during], trace.values[during]
        if np.count_nonzero(known := np.isfinite(values)) < 8:
            continue
        filled = np.interp(times, times[known], values[known])
        filled -= np.polyval(np.polyfit(times, filled, 1), times)
        window, padded = np.hanning(len(times)), 4 * len(times)
        amplitudes = 4 * np.abs(np.fft.rfft(filled * window, padded)) / window.sum()
        hertz = np.fft.rfftfreq(padded, times[1] - times[0]).astype(np.float64)
        shown = hertz <= _HARMONICS * near_hz
        extent = 0.0, float(amplitudes[shown].max())
        spectra.append(replace(trace, times=hertz[shown], values=amplitudes[shown], extent=extent))
    return replace(panel, traces=tuple(spectra), absolute=True) if spectra else None


def names(channels: Sequence[Channel]) -> list[str]:
    """For channels of one quantity: the PMU, and what tells its channels apart."""
    at_pmu = Counter(channel.pmu for channel in channels)
    in_phase = Counter((channel.pmu, channel.phase) for channel in channels)
    return [
        c.pmu
        if at_pmu[c.pmu] == 1
        else f"{c.pmu} {c.phase if c.phase and in_phase[c.pmu, c.phase] == 1 else c.name}"
        for c in channels
    ]


def _whole_panels(
    signals: Recording, onset: int, choice: TraceChoice, received: Recording | None = None
) -> list[Panel]:
    """Every channel, strongest first."""
    filled = np.isfinite(signals.values).any(axis=1)
    rows: defaultdict[tuple[Quantity, str], list[int]] = defaultdict(list)
    for row in np.flatnonzero(filled).tolist():
        channel = signals.channels[row]
        in_per_cent = channel.quantity == Quantity.VOLTAGE_MAGNITUDE and not choice.absolute
        rows[channel.quantity, "%" if in_per_cent else channel.unit].append(row)
    shown = [key for key in rows if choice.secondary or key[0] not in SECONDARY] or list(rows)
    found = []
    for quantity, unit in sorted(shown, key=lambda key: list(TITLES).index(key[0])):
        own = signals.take(rows[quantity, unit])
        drawn = received.take(rows[quantity, unit]) if received else own
        lines = _traces(own, drawn, onset, choice.absolute)
        found.append(Panel(TITLES[quantity], unit, lines, choice.absolute))
    return found


def _traces(good: Recording, drawn: Recording, onset: int, absolute: bool) -> tuple[Trace, ...]:
    """Of channels of one quantity and unit."""
    quantity = good.channels[0].quantity
    before = row_medians(good.between(onset - good.frames(_BEFORE_S), onset).values)
    level = np.where(np.isfinite(before), before, row_medians(good.values)).astype(np.float64)

    def change(values: NDArray[np.float32]) -> NDArray[np.float64]:
        moved = values - level[:, None]
        return (moved + 180) % 360 - 180 if quantity in ANGLES else moved

    def scaled(values: NDArray[np.float32]) -> NDArray[np.float64]:
        if absolute:
            return values.astype(np.float64)
        if quantity != Quantity.VOLTAGE_MAGNITUDE:
            return change(values)
        # A line that is switched in has no level before, so its own peak stands for that.
        base = np.fmax(level, np.nanmax(good.values, axis=1) / 2)
        return 100 * change(values) / np.where(base > 0, base, math.inf)[:, None]

    strengths = np.sqrt(np.nanmean(change(good.values) ** 2, axis=1)) / noise(good.values)
    times = (np.arange(good.start, good.stop) - onset) / good.rate
    clean = scaled(good.values)
    values, named = clean if drawn is good else scaled(drawn.values), names(good.channels)
    lows, highs = np.nanmin(clean, axis=1).tolist(), np.nanmax(clean, axis=1).tolist()
    return tuple(
        Trace(
            name=named[row],
            times=times,
            values=values[row],
            strength=float(strengths[row]),
            pmu=good.channels[row].pmu,
            extent=(lows[row], highs[row]),
        )
        for row in np.argsort(-strengths, kind="stable").tolist()
    )


def _prefixed(panel: Panel) -> Panel:
    """The same panel in kW, mHz or whatever keeps its numbers short."""
    factor, unit = prefixed(max(map(abs, panel.limits)), panel.unit)
    traces = (
        replace(t, values=t.values / factor, extent=(t.extent[0] / factor, t.extent[1] / factor))
        for t in panel.traces
    )
    return replace(panel, unit=unit, traces=tuple(traces))
