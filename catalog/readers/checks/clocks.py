"""Leaves out the rows of unset clocks and stray stamps, and settles stamps that come twice."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import NS_PER_SECOND, to_datetime, to_ns
from catalog.domain.vocabulary import Channel
from catalog.readers.checks.repeated_stamps import RepeatedStamps
from catalog.readers.reading import Batch, Reading, ReadOptions
from catalog.readers.times import text
from catalog.readers.times.rows import Rows
from catalog.readers.times.timestamp_outliers import OutlierFilter

#: A clock that was never set counts from 1970 or before...
_FIRST_REAL_NS = to_ns(datetime(1971, 1, 1, tzinfo=UTC))
#: ...or, until it has a fix, from the start of 1980 (as GPS does, nearly) or of 2000.
_RESTARTS_NS = [to_ns(datetime(year, 1, 1, tzinfo=UTC)) for year in (1980, 2000)]
_RESTART_SPAN_NS = 7 * text.DAY_NS
#: A recording is held in memory up to this many values while a real date is waited for.
_HELD_VALUES = 20_000_000


def with_sound_times(reading: Reading, options: ReadOptions, *, finds_outliers: bool) -> Reading:
    batches: Iterable[Batch] = (batch for batch in reading.batches if len(batch.times_ns))
    period_ns = round(NS_PER_SECOND / reading.rate)
    if finds_outliers:
        batches = _without_outliers(batches, period_ns, reading.notes)
    reading = replace(reading, batches=batches)
    if reading.is_dated:
        reading = _with_set_clock(reading, options)
    repeats = RepeatedStamps(reading.name, period_ns, reading.notes, any_number=options.replace)
    return replace(reading, batches=repeats.settled(reading.batches))


def _is_unset(ns: NDArray[np.int64]) -> NDArray[np.bool_]:
    unset = ns < _FIRST_REAL_NS
    for start in _RESTARTS_NS:
        unset |= (start - text.DAY_NS <= ns) & (ns < start + _RESTART_SPAN_NS)
    return unset


def _with_set_clock(reading: Reading, options: ReadOptions) -> Reading:
    """A recording whose clock is unset throughout has no date. Otherwise such rows are left out."""
    batches, held, size = iter(reading.batches), [], 0
    for batch in batches:
        held.append(batch)
        ns, size = batch.times_ns, size + batch.values.size
        if (ns[~_is_unset(ns)] > _RESTARTS_NS[-1] + 366 * text.DAY_NS).any():
            return replace(reading, batches=_without_unset(chain(held, batches), reading))
        if size > _HELD_VALUES:
            break
    reading = replace(reading, batches=chain(held, batches))
    first_ns = min((int(batch.times_ns.min()) for batch in held), default=_FIRST_REAL_NS)
    if options.is_clip or first_ns >= _FIRST_REAL_NS:
        is_dated = not (options.is_clip and _is_unset(np.array([first_ns]))[0])
        return replace(reading, is_dated=is_dated)
    if options.start is None:
        reading.notes.append(
            f"It starts at {to_datetime(first_ns):%Y-%m-%d %H:%M:%S}, as a clock does that was "
            "never set. Give its true start with --start, or ingest it with --clips."
        )
        return reading
    shift_ns = text.instant_ns(options.start, options.timezone, options.day_first) - first_ns
    reading.notes[:] = [note for note in reading.notes if not note.startswith("--start")]
    reading.notes.append("Its clock was never set, so its first frame was put at --start.")
    moved = (replace(batch, times_ns=batch.times_ns + shift_ns) for batch in reading.batches)
    return replace(reading, batches=moved, is_dated=False)


def _without_unset(batches: Iterable[Batch], reading: Reading) -> Iterator[Batch]:
    count, example_ns = 0, 0
    for batch in batches:
        unset = _is_unset(batch.times_ns)
        if unset.any():
            count, example_ns = count + int(unset.sum()), int(batch.times_ns[unset][0])
            batch = replace(batch, times_ns=batch.times_ns[~unset], values=batch.values[:, ~unset])
        if len(batch.times_ns):
            yield batch
    if count:
        reading.notes.append(
            f"Left out {count:,} rows that have a stamp far from all others, from a clock that "
            f"was not set (such as {to_datetime(example_ns).isoformat()})."
        )


def _without_outliers(
    batches: Iterable[Batch], period_ns: int, notes: list[str]
) -> Iterator[Batch]:
    filters: dict[tuple[Channel, ...], OutlierFilter] = {}
    for batch in batches:
        rows = Rows(batch.times_ns, np.zeros(len(batch.times_ns), np.int64), batch.values)
        if sound := filters.setdefault(batch.channels, OutlierFilter(period_ns)).sound(rows):
            yield replace(batch, times_ns=sound.ns, values=sound.values)
    outliers: list[int] = []
    for channels, own in filters.items():
        if judged := own.judged():
            sound, wild = judged
            outliers += wild.ns.tolist()
            if sound:
                yield Batch(channels, sound.ns, sound.values, 1.0)
    if outliers:
        notes.append(
            f"Left out {len(outliers):,} frames that have a stamp far from all others (such as "
            f"{to_datetime(outliers[0]).isoformat()})."
        )
