"""COMTRADE records (IEEE C37.111 of 1991, 1999 and 2013): a .cfg with its .dat, or a .cff."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from pathlib import Path

import numpy as np

from catalog.errors import InputError
from catalog.readers.comtrade_files import (
    configuration,
    dft,
    meanings,
    record,
    recorded,
    samples,
    waves,
)
from catalog.readers.comtrade_files.configuration import Configuration
from catalog.readers.comtrade_files.levels import Frames, levels, named_apart
from catalog.readers.comtrade_files.meanings import ANGLE_OF, Meaning
from catalog.readers.comtrade_files.samples import Samples
from catalog.readers.reading import Batch, Column, Reading, ReadOptions
from catalog.recording import FrameGrid
from catalog.vocabulary import PER_UNIT, UNITS, Quantity

#: PMUs report up to 240 frames a second; what is faster is sampled on the wave.
_FASTEST_FRAMES = 241.0
#: As a micro-PMU reports, so that the frames of a short record are not too few.
_FRAMES_A_CYCLE = 2


def read(path: Path, options: ReadOptions) -> Iterator[Reading]:
    notes: list[str] = []
    try:
        found = record.find(path, options.encoding)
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
    line_hz = config.line_hz or options.nominal_hz or 0.0
    all_pieces = chain([first], pieces)
    if _is_on_wave(config, understood, first, line_hz):
        rate, columns, frames = _estimated(path, config, understood, all_pieces, options, notes)
    else:
        direct = levels(understood, first.values, line_hz)
        rate = recorded.frame_rate(path, config, first, options)
        columns = [level.column for level in direct]
        frames = recorded.frames(config, rate, direct, all_pieces)
    named = named_apart(columns)
    yield Reading(path.name, rate, named, _batches(named, frames), notes)


def _as_told(meaning: Meaning, options: ReadOptions) -> Meaning:
    """With --quantity, an analog channel that says nothing of itself is a PMU of its own."""
    channel, quantity = meaning.channel, options.quantity
    if quantity is None or not meaning.analog or channel.quantity != Quantity.OTHER:
        return meaning
    unit = PER_UNIT if channel.unit.lower() == PER_UNIT else UNITS[quantity]
    told = replace(channel, pmu=channel.name, name=quantity.value, quantity=quantity, unit=unit)
    return replace(meaning, channel=told)


def _is_on_wave(
    config: Configuration, understood: Sequence[Meaning], first: Samples, line_hz: float
) -> bool:
    sampling_hz = recorded.sampling_hz(config, first)
    if sampling_hz > _FASTEST_FRAMES:
        return True
    # Relays record four samples a cycle, which is also a PMU's highest rate.
    return sampling_hz >= dft.FEWEST_SAMPLES * (line_hz or 50) and any(
        waves.alternates(first.values[each.row])
        for each in understood
        if each.channel.quantity in ANGLE_OF and not each.part and not each.settled
    )


def _estimated(
    path: Path,
    config: Configuration,
    understood: Sequence[Meaning],
    pieces: Iterator[Samples],
    options: ReadOptions,
    notes: list[str],
) -> tuple[Fraction, list[Column], Iterator[Frames]]:
    line_hz = config.line_hz or options.nominal_hz
    if not line_hz or not 10 <= line_hz <= 500:
        raise InputError(
            f"{path} is a point-on-wave record that gives no line frequency, which its phasors "
            "need. Give it with --nominal."
        )
    first = next(pieces)
    on_wave = {each.row for each in understood if waves.is_wave(each, first.values[each.row])}
    rest = [_unless_battery(each) for each in understood if each.row not in on_wave]
    rate = options.rate or options.source_rate or Fraction(round(_FRAMES_A_CYCLE * line_hz))
    estimator = waves.Estimator(
        config,
        [each for each in understood if each.row in on_wave],
        levels(rest, first.values, line_hz),
        line_hz,
        FrameGrid(rate),
    )
    frames = estimator.frames(chain([first], pieces))
    if (first_frames := next(frames, None)) is None:
        raise InputError(
            f"{path} is a point-on-wave record shorter than one cycle of {line_hz:g} Hz, the "
            "least that a phasor is computed from. Export a longer record."
        )
    notes.append(
        f"This is a point-on-wave record. Its waves became RMS phasors by a one-cycle DFT at "
        f"{line_hz:g} Hz, {float(rate):g} frames a second."
    )
    return rate, list(estimator.columns), chain([first_frames], frames)


def _unless_battery(meaning: Meaning) -> Meaning:
    """Among waves, a steady voltage or current of no phase is not the grid's."""
    channel = meaning.channel
    if channel.quantity in ANGLE_OF and not (channel.phase or meaning.part or meaning.settled):
        return replace(meaning, channel=replace(channel, quantity=Quantity.OTHER))
    return meaning


def _batches(columns: Sequence[Column], frames: Iterable[Frames]) -> Iterator[Batch]:
    channels = tuple(column.channel for column in columns if column.channel)
    for some in frames:
        with np.errstate(over="ignore"):
            values = some.values.astype(np.float32)
        values[np.isinf(values)] = np.nan
        yield Batch(channels, some.times_ns, values, some.progress)
