"""Phasor and RMS records, whose rows are frames already."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np

from catalog.domain.errors import InputError
from catalog.domain.recording import NS_PER_SECOND
from catalog.readers.comtrade_files.configuration import RecordConfiguration
from catalog.readers.comtrade_files.levels import Level, RecordFrames
from catalog.readers.comtrade_files.samples import Samples
from catalog.readers.reading import ReadOptions
from catalog.readers.times.rate import round_rate

#: A relay that samples in step with the grid is off its nominal rate by less than this share.
_DRIFT = 1e-3
#: A row may be moved by less than this many frames to keep it from sharing one.
_FURTHEST_MOVE = 0.9


def sampling_hz(config: RecordConfiguration, first: Samples) -> float:
    """The highest rate that the record declares, or that its first stamps show; 0 if neither."""
    if declared := max(segment.rate for segment in config.segments):
        return declared
    steps = np.diff(first.seconds)
    if not steps.any():
        return 0.0
    # The mean undoes the rounding of stamps, once gaps and repeated rows are left out of it.
    steps = steps[steps > 0]
    return float(1 / steps[steps < 1.5 * np.median(steps)].mean())


def frame_rate(
    path: Path, config: RecordConfiguration, first: Samples, options: ReadOptions
) -> Fraction:
    hz = sampling_hz(config, first)
    # Stamps cannot tell apart two rates that stay within a tenth of a frame of each other.
    stamped = not any(segment.rate for segment in config.segments)
    doubt = 0.1 / len(first.seconds) if stamped else 1e-6
    if stamped and options.rate:
        return options.rate
    if options.source_rate and (not hz or abs(options.source_rate / hz - 1) <= _DRIFT):
        return options.source_rate
    if not hz:
        raise InputError(f"{path} is too short to show its frame rate. Give it with --rate.")
    whole = round_rate(hz)
    return whole if abs(whole / hz - 1) <= doubt else Fraction(hz).limit_denominator(100_000)


def frames(
    config: RecordConfiguration, rate: Fraction, levels: Sequence[Level], pieces: Iterable[Samples]
) -> Iterator[RecordFrames]:
    """Rows that drift about the frame grid keep a frame each, rather than two sharing one."""
    free = 0.0
    for piece in pieces:
        exact = piece.seconds * float(rate)
        order = np.arange(len(exact))
        placed = np.maximum(np.maximum.accumulate(np.rint(exact) - order), free) + order
        placed = np.where(placed - exact < _FURTHEST_MOVE, placed, exact)
        free = float(np.rint(placed[-1])) + 1
        times = config.start_ns + np.rint(placed * NS_PER_SECOND / float(rate)).astype(np.int64)
        yield RecordFrames(
            times, np.array([level.of(piece.values) for level in levels]), piece.progress
        )
