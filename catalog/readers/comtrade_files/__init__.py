"""COMTRADE records (IEEE C37.111 of 1991, 1999 and 2013): a .cfg with its .dat, or a .cff."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from pathlib import Path

import numpy as np

from catalog.domain.errors import InputError
from catalog.domain.recording import FrameGrid
from catalog.domain.vocabulary import ANGLE_OF, PER_UNIT, UNITS, Quantity
from catalog.readers.comtrade_files import (
    configuration,
    dft,
    meanings,
    record,
    recorded,
    samples,
    waves,
)
from catalog.readers.comtrade_files.configuration import RecordConfiguration
from catalog.readers.comtrade_files.levels import RecordFrames, levels, named_apart
from catalog.readers.comtrade_files.meanings import SignalMeaning
from catalog.readers.comtrade_files.samples import Samples
from catalog.readers.reading import Batch, Column, Reading, ReadOptions

#: PMUs report up to 240 frames a second; what is faster is sampled on the wave.
_FASTEST_FRAMES = 241.0
#: As a micro-PMU reports, so that the frames of a short record are not too few.
_FRAMES_A_CYCLE = 2
_LOWER_LINE_HZ = 50.0


def read(path: Path, options: ReadOptions) -> Iterator[Reading]:
    notes: list[str] = []
    try:
        found = record.find(path, options.encoding, notes)
        config = configuration.parse(found, options, notes)
        pieces = samples.read(found, config, notes)
        first = next(pieces)
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror}.") from error
    understood = [_as_told(each, options) for each in meanings.understand(config, options.pmu)]
    if not understood:
        raise InputError(f"{path} has only unused channels. Export it with its measurements.")
    if any(signal.ratio != 1 for signal in config.analogs):
        notes.append("Secondary values were turned into primary ones by the record's ratios.")
    if on_wave := _waves(config, understood, first):
        _require_line_frequency(path, config)
        declared_hz = config.line_hz
        config = _at_true_frequency(
            config, [e for e in understood if e.row in on_wave], first, notes
        )
        nominal_hz = config.line_hz if config.line_hz in (50, 60) else declared_hz
        usual_rate = Fraction(round(_FRAMES_A_CYCLE * nominal_hz))
        rate = options.rate or options.source_rate or usual_rate
        estimator = _estimator(config, understood, on_wave, rate)
        columns = estimator.columns
        frames = _at_least_one(path, config, estimator.frames(chain([first], pieces)))
        notes.append(
            "This is a point-on-wave record. Its waves became RMS phasors by a one-cycle DFT at "
            f"{config.line_hz:g} Hz, {float(rate):g} frames a second."
        )
    else:
        direct = levels(understood)
        rate = recorded.frame_rate(path, config, first, options)
        columns = tuple(level.column for level in direct)
        frames = recorded.frames(config, rate, direct, chain([first], pieces))
    named = named_apart(columns)
    batches = _batches(named, frames)
    yield Reading(path.name, rate, named, batches, notes, config.is_dated, config.line_hz or None)


def _at_true_frequency(
    config: RecordConfiguration, on_wave: Sequence[SignalMeaning], first: Samples, notes: list[str]
) -> RecordConfiguration:
    hertz = waves.prevailing_hz(on_wave, first, config.line_hz)
    if hertz != config.line_hz:
        notes.append(
            f"Its waves run at {hertz:g} Hz, far from the {config.line_hz:g} Hz that it declares."
        )
    return replace(config, line_hz=hertz)


def _as_told(meaning: SignalMeaning, options: ReadOptions) -> SignalMeaning:
    """With --quantity, an analog channel that says nothing of itself is a PMU of its own."""
    channel, quantity = meaning.channel, options.quantity
    if quantity is None or not meaning.analog or channel.quantity != Quantity.OTHER:
        return meaning
    unit = PER_UNIT if channel.unit.lower() == PER_UNIT else UNITS[quantity]
    told = replace(channel, pmu=channel.name, name=quantity.value, quantity=quantity, unit=unit)
    return replace(meaning, channel=told)


def _waves(
    config: RecordConfiguration, understood: Sequence[SignalMeaning], first: Samples
) -> set[int]:
    """The rows that hold waves. The rate alone does not tell: relays record four samples a
    cycle, which is also a PMU's highest rate, and simulators write RMS values far faster."""
    line_hz = config.line_hz or _LOWER_LINE_HZ
    sampling_hz = recorded.sampling_hz(config, first)
    if sampling_hz < dft.FEWEST_SAMPLES * line_hz:
        return set()
    rows = waves.rows_of_waves(understood, first, line_hz)
    electrical = any(e.row in rows and e.channel.quantity in ANGLE_OF for e in understood)
    return rows if electrical or sampling_hz > _FASTEST_FRAMES else set()


def _require_line_frequency(path: Path, config: RecordConfiguration) -> None:
    if not config.line_hz:
        raise InputError(
            f"{path} is a point-on-wave record that gives no line frequency, which its phasors "
            "need. Give it with --nominal."
        )


def _estimator(
    config: RecordConfiguration,
    understood: Sequence[SignalMeaning],
    on_wave: set[int],
    rate: Fraction,
) -> waves.Estimator:
    rest = [_unless_battery(each) for each in understood if each.row not in on_wave]
    return waves.Estimator(
        config,
        [each for each in understood if each.row in on_wave],
        levels(rest),
        FrameGrid(rate),
    )


def _at_least_one(
    path: Path, config: RecordConfiguration, frames: Iterator[RecordFrames]
) -> Iterator[RecordFrames]:
    if (first := next(frames, None)) is None:
        raise InputError(
            f"{path} is a point-on-wave record shorter than one cycle of {config.line_hz:g} Hz, "
            "the least that a phasor is computed from. Export a longer record."
        )
    return chain([first], frames)


def _unless_battery(meaning: SignalMeaning) -> SignalMeaning:
    """Among waves, a steady voltage or current of no phase is not the grid's."""
    channel = meaning.channel
    if channel.quantity in ANGLE_OF and not (channel.phase or meaning.part or meaning.settled):
        return replace(meaning, channel=replace(channel, quantity=Quantity.OTHER))
    return meaning


def _batches(columns: Sequence[Column], frames: Iterable[RecordFrames]) -> Iterator[Batch]:
    channels = tuple(column.channel for column in columns if column.channel)
    for some in frames:
        with np.errstate(over="ignore"):
            values = some.values.astype(np.float32)
        values[np.isinf(values)] = np.nan
        yield Batch(channels, some.times_ns, values, some.progress)
