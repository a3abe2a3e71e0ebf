"""The nominal frequency, and the level that each voltage has when it is in service."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from catalog.domain.nominal import BY_RATE
from catalog.domain.profile import INTERRUPTED, Profile
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import PER_UNIT, Channel, Quantity
from workers.methods.signal.circuits import line_rows
from workers.methods.signal.noise import levels, noise, row_medians, row_quantiles
from workers.methods.signal.spans import rows_by_pmu

#: The frequencies that power systems run at, in Hz: railways, grids, ships and aircraft.
SYSTEM_HZ = np.array([16.7, 25.0, 50.0, 60.0, 400.0])
#: Protection splits a grid long before its frequency is off by this share.
FREQUENCY_RANGE = 0.09
#: A frequency channel whose level is under this, in Hz, holds deviations from nominal.
DEVIATION_HZ = 5.0
#: A record shorter than this, in seconds, may be mostly event. Its ends show the normal level.
CLIP_S = 40.0

#: A live voltage has less noise than this share of itself, and a live frequency less than this
#: many Hz. A voltage far under those of the other PMUs is held to a fifth of that share.
_LIVE_NOISE, _LIVE_NOISE_HZ = 0.05, 0.05
#: Under this many volts, a PMU is inside a building or on its service line.
LOW_VOLTAGE = 1000.0
#: A current within this many times its noise of zero is not flowing.
FLOWING = 10.0
#: A voltage within this ratio of its nominal level is on that level.
_SAME_LEVEL = 1.25


def frequency(signals: Recording) -> float:
    """In Hz. Where no channel shows it and no user has set it, the frame rate suggests it."""
    known = signals.profile.nominal_frequency or frequency_shown(signals)
    return known or float(BY_RATE.get(round(signals.rate), 60))


def frequency_shown(signals: Recording) -> float | None:
    rows = signals.rows(Quantity.FREQUENCY)
    typical = levels(signals.values[rows])
    typical = typical[typical > DEVIATION_HZ]
    return nearest_system(float(np.median(typical))) if len(typical) else None


def nearest_system(hertz: float) -> float | None:
    near = SYSTEM_HZ[np.abs(hertz / SYSTEM_HZ - 1) < FREQUENCY_RANGE]
    return float(near[0]) if len(near) else None


def hertz_a_unit(signals: Recording, channel: Channel) -> float:
    """What turns a frequency channel's values into hertz."""
    return frequency(signals) if channel.unit == PER_UNIT else 1.0


def voltages(signals: Recording) -> NDArray[np.float32]:
    """(channels,): the nominal level of each line voltage. Zero for other rows and dead ones."""
    known = signals.profile.nominal_voltages
    return np.array([known.get(channel.key, 0.0) for channel in signals.channels], np.float32)


def completed(raw: Recording, profile: Profile) -> Profile:
    """The profile, with whatever it lacks taken from these samples."""
    found = usual_voltages(raw)
    known = dict(profile.nominal_voltages)
    is_clip = raw.length < raw.frames(CLIP_S)
    for rows in rows_by_pmu(raw, line_rows(raw, Quantity.VOLTAGE_MAGNITUDE)).values():
        keys = [key for row in rows if (key := raw.channels[row].key) in found]
        ratios = [found[key] / known[key] for key in keys if key in known]
        # Clips under one set of names may come from buses of several voltage levels.
        elsewhere = is_clip and not any(1 / _SAME_LEVEL < ratio < _SAME_LEVEL for ratio in ratios)
        for key in keys:
            if elsewhere or known.get(key, 0.0) < INTERRUPTED * found[key]:
                known[key] = found[key]
    hertz = profile.nominal_frequency or frequency_shown(raw)
    return replace(profile, nominal_frequency=hertz, nominal_voltages=known)


def learned_voltages(stretches: Iterable[Recording]) -> dict[str, float]:
    """Each channel's median level over the stretches in which it is live, by its key."""
    seen: defaultdict[str, list[float]] = defaultdict(list)
    for stretch in stretches:
        for key, level in usual_voltages(stretch).items():
            seen[key].append(level)
    # What a dead line picks up from its neighbours can be steady too.
    live = {key: [v for v in each if v > INTERRUPTED * max(each)] for key, each in seen.items()}
    return {key: float(np.median(each)) for key, each in live.items()}


def usual_voltages(raw: Recording) -> dict[str, float]:
    """The undisturbed level of each line voltage that is live at some time, by its key."""
    rows = line_rows(raw, Quantity.VOLTAGE_MAGNITUDE)
    if not rows or not raw.length:
        return {}
    lines = raw.take(rows)
    lines.values[~np.isfinite(lines.values)] = np.nan
    level = _undisturbed(lines)
    live = level > 0
    live[live] = noise(lines.values[live]) < _LIVE_NOISE * level[live] if raw.length > 2 else True
    live &= ~_induced(raw, lines, np.where(live, level, 0))
    return {lines.channels[at].key: float(level[at]) for at in np.flatnonzero(live)}


def _undisturbed(lines: Recording) -> NDArray[np.float32]:
    """Each row's level while it is energised. Zero if it holds no sample."""
    sample = lines.values[:, :: lines.length // 2048 + 1]
    # A tenth of the time must show a level, or a run of bad values could pass for one.
    high = row_quantiles(sample, 0.9)[:, None]
    level = row_medians(np.where(sample > 2 * INTERRUPTED * high, sample, np.float32(np.nan)))
    if lines.length < lines.frames(CLIP_S):
        for rows in rows_by_pmu(lines).values():
            level[rows] = _level_of_clip(lines.values[rows], level[rows])
    return np.nan_to_num(level)


def _level_of_clip(values: NDArray[np.float32], median: NDArray[np.float32]) -> NDArray[np.float32]:
    """One PMU's levels at the start of a record, or at its end if it starts in a disturbance."""
    values = values[:, ~np.isnan(values).all(axis=0)]
    edge = max(1, values.shape[1] // 30)
    first, last = row_medians(values[:, :edge]), row_medians(values[:, -edge:])
    both = np.minimum(first, last) > INTERRUPTED * np.maximum(first, last)
    unbalanced = both.any() and (
        first[both].max() / first[both].min() > _SAME_LEVEL * last[both].max() / last[both].min()
    )
    level = np.where(both, last if unbalanced else first, np.fmax(first, last))
    return np.where(level > INTERRUPTED * median, level, median)


def _induced(raw: Recording, lines: Recording, level: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Which rows show only what a dead line picks up. A wall socket is as low, but it is clean."""
    induced = np.zeros(len(level), np.bool_)
    per_unit = np.array([channel.unit == PER_UNIT for channel in lines.channels])
    in_volts = level[~per_unit & (level > 0)]
    usual = np.where(per_unit, 1.0, np.quantile(in_volts, 0.75) if len(in_volts) else 0.0)
    low = np.flatnonzero((level > 0) & (level < INTERRUPTED * usual))
    by_pmu = rows_by_pmu(raw) if len(low) else {}
    for at in low:
        own = raw.take(by_pmu[lines.channels[at].pmu])
        hertz, amps = (own.values[own.rows(q)] for q in _WITNESSES)
        induced[at] = (
            noise(lines.values[at : at + 1])[0] > _LIVE_NOISE / 5 * level[at]
            or (noise(hertz) > _LIVE_NOISE_HZ).any()
            or (len(amps) > 0 and not flowing(amps).any())
        )
    return induced


_WITNESSES = (Quantity.FREQUENCY, Quantity.CURRENT_MAGNITUDE)


def flowing(currents: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Which rows of (channels, frames) stand clear of their noise for a tenth of the time."""
    high = row_quantiles(np.abs(currents[:, :: currents.shape[1] // 2048 + 1]), 0.9)
    return np.asarray(high > FLOWING * noise(currents))
