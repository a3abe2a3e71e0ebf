"""Chooses and scales what a plot of an event shows: the channels that moved the most."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES, Quantity
from workers.methods.signal.noise import noise, row_medians

#: The quantities that are drawn, with their titles. Voltage is in per cent, so that PMUs at
#: different levels share an axis.
_SHOWN = {
    Quantity.VOLTAGE_MAGNITUDE: "Voltage",
    Quantity.CURRENT_MAGNITUDE: "Current",
    Quantity.FREQUENCY: "Frequency",
    Quantity.ACTIVE_POWER: "Active power",
    Quantity.REACTIVE_POWER: "Reactive power",
    Quantity.POWER_FACTOR: "Power factor",
}
_LAST_RESORT = {
    Quantity.ROCOF: "ROCOF",
    Quantity.VOLTAGE_ANGLE: "Voltage angle",
    Quantity.CURRENT_ANGLE: "Current angle",
}
_PREFIXES = ((1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"))
#: The level before an event is the median over this long.
_BEFORE_S = 1.0
#: A sketch shows the first quantity whose strength is at least this share of the greatest.
_TELLING = 0.7


@dataclass(frozen=True, eq=False)
class Trace:
    """A channel's change from its level before the onset, and that change over its noise.

    Times are seconds from the onset.
    """

    name: str
    times: NDArray[np.float64]
    values: NDArray[np.float64]
    strength: float


@dataclass(frozen=True, eq=False)
class Panel:
    """Traces of one quantity, the leading one first."""

    title: str
    unit: str
    traces: tuple[Trace, ...]


def panels(signals: Recording, onset: int, most: int = 6) -> list[Panel]:
    """A panel for each quantity. All take the same places in the same order, where they can."""
    whole = _whole_panels(signals, onset)
    shares: dict[str, float] = defaultdict(float)
    for panel in whole:
        for trace in panel.traces:
            shares[trace.name] += (trace.strength / (panel.traces[0].strength or 1)) ** 2
    chosen = (sorted(panel.traces, key=lambda t: -shares[t.name])[:most] for panel in whole)
    return [_prefixed(replace(p, traces=tuple(t))) for p, t in zip(whole, chosen, strict=True)]


def sketch(events: Sequence[tuple[Recording, int]]) -> Panel | None:
    """One telling quantity of the first event, as the strongest trace of each event."""
    each = [_whole_panels(signals, onset) for signals, onset in events]
    if not each or not each[0]:
        return None
    greatest = max(panel.traces[0].strength for panel in each[0])
    lead = next(panel for panel in each[0] if panel.traces[0].strength >= _TELLING * greatest)
    alike = (p for own in each for p in own if (p.title, p.unit) == (lead.title, lead.unit))
    return _prefixed(replace(lead, traces=tuple(panel.traces[0] for panel in alike)))


def _whole_panels(signals: Recording, onset: int) -> list[Panel]:
    """Every channel, strongest first."""
    for titles in (_SHOWN, _LAST_RESORT):
        found = (_panel(signals, onset, quantity, title) for quantity, title in titles.items())
        if drawn := [panel for panel in found if panel]:
            return drawn
    return []


def _panel(signals: Recording, onset: int, quantity: Quantity, title: str) -> Panel | None:
    own = signals.take(signals.rows(quantity))
    own = own.take(np.flatnonzero(np.isfinite(own.values).any(axis=1)).tolist())
    if not own.channels:
        return None
    before = row_medians(own.between(onset - own.frames(_BEFORE_S), onset).values)
    level = np.where(np.isfinite(before), before, row_medians(own.values)).astype(np.float64)
    change = own.values - level[:, None]
    if quantity in ANGLES:
        change = (change + 180) % 360 - 180
    strengths = np.sqrt(np.nanmean(change**2, axis=1)) / noise(own.values)
    units = [channel.unit for channel in own.channels]
    if quantity == Quantity.VOLTAGE_MAGNITUDE:
        # A line that is switched in has no level before, so its own peak stands for that.
        base = np.fmax(level, np.nanmax(own.values, axis=1) / 2)
        change, units = 100 * change / np.where(base > 0, base, np.inf)[:, None], ["%"] * len(base)
    order = np.argsort(-strengths, kind="stable").tolist()
    times = (np.arange(own.start, own.stop) - onset) / own.rate
    traces = (
        Trace(_name(own, row), times, change[row], float(strengths[row]))
        for row in order
        if units[row] == units[order[0]]
    )
    return Panel(title, units[order[0]], tuple(traces))


def _name(signals: Recording, row: int) -> str:
    channel = signals.channels[row]
    alike = [other for other in signals.channels if other.pmu == channel.pmu]
    if len(alike) == 1:
        return channel.pmu
    told_by_phase = channel.phase and [other.phase for other in alike].count(channel.phase) == 1
    return f"{channel.pmu} {channel.phase if told_by_phase else channel.name}"


def _prefixed(panel: Panel) -> Panel:
    """The same panel in kW, mHz or whatever keeps its numbers short."""
    if panel.unit not in ("V", "A", "Hz", "W", "var"):
        return panel
    peak = max(float(np.nanmax(np.abs(trace.values))) for trace in panel.traces)
    factor, prefix = next((pair for pair in _PREFIXES if peak >= pair[0]), _PREFIXES[-1])
    traces = tuple(replace(trace, values=trace.values / factor) for trace in panel.traces)
    return Panel(panel.title, prefix + panel.unit, traces)
