"""A table's frame rate, from the times in pieces of it that are spread from first to last."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import polars as pl
from numpy.typing import NDArray

from catalog.domain.errors import InputError
from catalog.domain.recording import NS_PER_SECOND
from catalog.readers.limits import FASTEST_RATE, SLOWEST_RATE
from catalog.readers.reading import ReadOptions
from catalog.readers.tables.scanner import Scanner
from catalog.readers.times import coarse, rate
from catalog.readers.times.coarse import Rounding
from catalog.readers.times.rows import Rows

_SURVEYED_PIECES = 8
#: This many rows in order of time stand for their whole piece.
_ORDERLY_ROWS = 8192
#: Enough rows for a few stamps of whole minutes at the highest rate.
_COARSE_ROWS = 60_000
#: The first pieces are read on until they hold this many stamps.
_OPENING_STAMPS = 200
#: Fewer rows than this share under the stamp before are stray duplicates.
_REPEATING = 0.05
#: --rate may differ from what the stamps show by this share, as a free-running clock does.
_SAME_RATE = 0.002
#: Two series in one table repeat half of the stamps, less those of lost rows.
_SEVERAL_SERIES = 0.4
#: Under shared stamps, gaps may leave only this share of the rows that --rate expects.
_LEAST_FILLED = 0.9


class NoRateError(InputError):
    """The times are not those of a recording."""


@dataclass(frozen=True)
class Cadence:
    rate: Fraction
    #: Given when rows share their stamps.
    rounding: Rounding | None = None

    @property
    def period_ns(self) -> int:
        return round(NS_PER_SECOND / self.rate)


@dataclass(frozen=True, eq=False)
class _Survey:
    """Stamps of each piece's fullest series: `spread` over it, and `runs` from its start."""

    spread: list[rate.Sample]
    runs: list[NDArray[np.int64]]
    #: About how many rows that series has in the whole table.
    rows: float


def find(scanner: Scanner, options: ReadOptions) -> Cadence:
    name, survey = scanner.table.name, _survey(scanner)
    if not survey.runs:
        raise NoRateError(f"{name} has no row with a time.")
    repeats = sum(np.count_nonzero(np.diff(run) == 0) for run in survey.runs)
    is_shared = repeats > _REPEATING * sum(map(len, survey.runs)) and _repeats_differ(scanner)
    shared = _of_shared_stamps(name, survey, options) if is_shared else None
    return shared or Cadence(_within_limits(name, _of_own_stamps(name, survey, options)))


def _survey(scanner: Scanner) -> _Survey:
    spread: list[rate.Sample] = []
    runs: list[NDArray[np.int64]] = []
    rows, share, before, due = 0, 0.0, 0.0, 0.0
    for piece in scanner.pieces(with_values=False):
        is_opening = len(runs) == 1 and _is_too_short(runs[0])
        if is_opening or piece.progress >= min(due, 1):
            own = scanner.fullest_series(piece.rows())
            ns, scattered = _stamps(scanner, own)
            if len(ns):
                sample = rate.sample(ns)
                spread.append(replace(sample, scattered=np.append(sample.scattered, scattered)))
                run = np.concatenate([runs.pop(), ns]) if is_opening else ns
                runs.append(run[:_COARSE_ROWS].copy())
                rows, share = rows + own.height, share + piece.progress - before
                due = piece.progress + 1 / _SURVEYED_PIECES
        before = piece.progress
    return _Survey(spread, runs, rows / max(share, 1e-9))


def _stamps(scanner: Scanner, rows: pl.DataFrame) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The first rows' stamps and some of the others', or all where the first are not in order."""

    def read(some: pl.DataFrame) -> NDArray[np.int64]:
        assert scanner.clock
        stamps = scanner.clock.stamps(some)
        return np.extract(stamps.given, stamps.ns)

    if rows.height > 2 * _ORDERLY_ROWS:
        first = read(rows.head(_ORDERLY_ROWS))
        if len(first) > _OPENING_STAMPS and np.mean(np.diff(first) > 0) > 1 - _REPEATING:
            return first, read(rows[rate.scattered_places(rows.height)])
    return read(rows), np.empty(0, np.int64)


def _is_too_short(run: NDArray[np.int64]) -> bool:
    return len(run) < _COARSE_ROWS and int(np.count_nonzero(np.diff(run))) < _OPENING_STAMPS


def _repeats_differ(scanner: Scanner) -> bool:
    """Whether rows that share a stamp are frames of their own, and not the same row twice."""
    alike = 0
    for scanned, _ in scanner.scans(with_values=True, is_glance=True):
        values = [scanner.values(scanned.rows, column)[0] for column in scanner.layout.values]
        assert scanned.stamps
        rows = Rows(scanned.stamps.ns, scanned.series, np.array(values, np.float32))
        rows = rows[np.argsort(rows.series, kind="stable")]
        shared = (np.diff(rows.ns) == 0) & (np.diff(rows.series) == 0)
        same = shared & rows.repeats()[1:]
        if (shared & ~same).any():
            return True
        if (alike := alike + int(same.sum())) > _COARSE_ROWS:
            break
    return False


def _of_shared_stamps(name: str, survey: _Survey, options: ReadOptions) -> Cadence | None:
    resolution_ns = coarse.resolution_of(survey.runs)
    if resolution_ns is None:
        if np.mean(np.diff(survey.runs[0]) == 0) < _SEVERAL_SERIES:
            return None
        raise NoRateError(
            f"{name} has several rows for each time, with different values. If a column names "
            "each row's device or signal, give it the role pmu or tag in a --map file. If not, "
            "export the times with more digits."
        )
    shown = coarse.rate_of(survey.runs, resolution_ns)
    if shown and shown * resolution_ns <= NS_PER_SECOND:
        return None
    frames = options.rate or shown or options.source_rate
    if frames is None:
        raise NoRateError(
            f"The rows of {name} share their stamps, and are too few to show the frame rate. "
            "Give it with --rate."
        )
    if options.rate and shown and shown < _LEAST_FILLED * options.rate:
        raise _other_rate(name, float(shown), options.rate)
    frames = _within_limits(name, frames)
    return Cadence(frames, coarse.rounding_of(survey.runs[0], resolution_ns, frames))


def _of_own_stamps(name: str, survey: _Survey, options: ReadOptions) -> Fraction:
    found = rate.estimate(survey.spread)
    span_ns = int(
        np.ptp(np.concatenate([np.append(s.stretches, s.scattered) for s in survey.spread]))
    )
    if found is None:
        is_one_stamp = span_ns == 0
        if given := options.rate or (options.source_rate if is_one_stamp else None):
            return given
        raise NoRateError(
            f"The times in {name} {'are too few to show a' if is_one_stamp else 'keep to no'} "
            "frame rate. If it is a recording, give its frames a second with --rate."
        )
    if options.rate:
        is_sparse = survey.rows < 10 and found.rate < options.rate
        if abs(found.rate / options.rate - 1) > max(_SAME_RATE, found.error) and not is_sparse:
            raise _other_rate(name, found.rate, options.rate)
        return options.rate
    frames = min(survey.rows, found.rate * span_ns / NS_PER_SECOND + 1)
    return found.exact(frames, options.source_rate)


def _other_rate(name: str, shown: float, given: Fraction) -> InputError:
    return InputError(
        f"The times in {name} show {shown:.6g} frames a second, and not {float(given):g}. Leave "
        "out --rate, or give the time column the role ignored in a --map file."
    )


def _within_limits(name: str, frames: Fraction) -> Fraction:
    if not 0.99 * SLOWEST_RATE <= frames <= 1.01 * FASTEST_RATE:
        raise NoRateError(
            f"{name} has {float(frames):.6g} frames a second, and recordings from a frame a "
            f"minute to {FASTEST_RATE} a second are taken. If its times are relative and not in "
            "seconds, give --rate."
            + " Samples of waveforms are read only from COMTRADE."
            * (frames > FASTEST_RATE)
        )
    return frames
