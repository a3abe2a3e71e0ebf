"""Where a reading belongs: its source, its place on the frame grid, and its channels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from catalog.db.locks import Lock, hold
from catalog.db.models.measurements import ChannelRow, Source
from catalog.domain.errors import InputError
from catalog.domain.recording import NS_PER_SECOND, FrameGrid
from catalog.domain.vocabulary import Channel, Quantity
from catalog.readers.reading import Reading
from catalog.samples import sources

#: Two estimates of one free-running clock differ by less than this share.
SAME_RATE = 5e-5
#: Stamps cut to the millisecond sit up to this far from the frames that they mean.
STAMP_ERROR_NS = 1_000_000
#: Longer names would not fit the catalog's indexes.
LONGEST_NAME = 250
#: The no-break space, and the joiners that Persian and Indic words are spelt with.
_UNSEEN = str.maketrans("", "", "\xa0\u200c\u200d")
#: Frame numbers times this must stay exact in SQL's and NumPy's integers.
_LARGEST_DENOMINATOR = 10**12


def _checked(name: str, what: str) -> str:
    if not name.strip() or len(name) > LONGEST_NAME or not name.translate(_UNSEEN).isprintable():
        raise InputError(
            f"{name[:60]!r} cannot name a {what}: use 1 to {LONGEST_NAME} printable characters."
        )
    return name


def _offset_ns(grid: FrameGrid, times_ns: NDArray[np.int64]) -> tuple[int, float]:
    """How far the stamps typically lie after their nearest frames, and that figure's error."""
    times = times_ns[:10_000]
    period = NS_PER_SECOND / float(grid.rate)
    turns = (times - grid.time_ns(grid.frame_at_ns(int(times[0])))) / period
    # The mean is circular, since half a frame late is also half a frame early.
    centre = np.angle(np.exp(2j * np.pi * turns).mean()) / (2 * np.pi)
    spread = (turns - centre + 0.5) % 1 - 0.5
    return round(centre * period), float(spread.std() * period / np.sqrt(len(times)))


def _new_grid(rate: Fraction, times_ns: NDArray[np.int64]) -> FrameGrid:
    """PMUs report at the top of the second. Keep another phase only where the stamps show it."""
    grid = FrameGrid(rate.limit_denominator(_LARGEST_DENOMINATOR))
    offset, error = _offset_ns(grid, times_ns)
    synchronised = 1 in (grid.rate.numerator, grid.rate.denominator)
    if synchronised and abs(offset) <= max(STAMP_ERROR_NS - 1, 4 * error):
        return grid
    return FrameGrid(grid.rate, offset)


def locked_source(db: Session, name: str, reading: Reading, times_ns: NDArray[np.int64]) -> Source:
    """The named source, made if need be, with the right to write its samples."""
    source = sources.find(db, _checked(name, "source"))
    if source is None:
        grid = _new_grid(reading.rate, times_ns)
        new = insert(Source).values(
            name=name,
            rate_numerator=grid.rate.numerator,
            rate_denominator=grid.rate.denominator,
            phase_ns=grid.phase_ns,
        )
        db.execute(new.on_conflict_do_nothing())
        source = sources.named(db, name)
    hold(db, Lock.SAMPLES, source.source_id)
    if abs(reading.rate / source.grid.rate - 1) > SAME_RATE:
        raise InputError(
            f"{reading.name} has {float(reading.rate):.7g} frames a second, but source {name!r} "
            f"has {float(source.grid.rate):.7g}. A source has one rate: give another --source."
        )
    return source


def shift_onto_grid(grid: FrameGrid, reading: Reading, times_ns: NDArray[np.int64]) -> int:
    """What to take from the stamps, so that jitter cannot part them between two frames."""
    offset, error = _offset_ns(grid, times_ns)
    if abs(offset) > max(STAMP_ERROR_NS, 4 * error):
        reading.notes.append(f"Times were moved by {-offset / 1e6:+.1f} ms to the source's frames.")
    return offset


def channel_ids(
    db: Session, source: Source, reading: Reading, channels: Sequence[Channel]
) -> tuple[int, ...]:
    """The id of each channel, adding those that are new."""
    if len({channel.key for channel in channels}) < len(channels):
        raise InputError(f"Two channels of {reading.name} share a name. Rename one with --map.")
    known = {row.channel.key: row for row in sources.channels(db, source)}
    channels = [_beside_other(channel, known, reading) for channel in channels]
    given = {channel.key for channel in channels}
    # A spreadsheet may have changed a heading's letter case.
    respelt = {_folded(row.channel): row for key, row in known.items() if key not in given}
    for channel in channels:
        if channel.key not in known and _folded(channel) in respelt:
            known[channel.key] = respelt.pop(_folded(channel))
        elif channel.key not in known:
            known[channel.key] = ChannelRow(
                source_id=source.source_id,
                pmu=_checked(channel.pmu, "PMU"),
                name=_checked(channel.name, "channel"),
                quantity=channel.quantity.value,
                phase=channel.phase,
                unit=channel.unit,
            )
            db.add(known[channel.key])
        elif channel.phase and known[channel.key].channel == replace(channel, phase=None):
            known[channel.key].phase = channel.phase
            reading.notes.append("Channels that were stored without a phase now have this file's.")
        elif (held := known[channel.key].channel) != channel:
            raise InputError(
                f"In {reading.name}, channel {channel.name!r} of {channel.pmu!r} is "
                f"{_meaning(channel)}, but source {source.name!r} holds it as {_meaning(held)}. "
                "Correct it with --map, or give another --pmu or --source."
            )
    db.flush()
    return tuple(known[channel.key].channel_id for channel in channels)


def _beside_other(channel: Channel, known: Mapping[str, ChannelRow], reading: Reading) -> Channel:
    """A signal that was stored as `other` goes on under a new name, since its scale may differ."""
    held = known.get(channel.key)
    if held is None or held.quantity != Quantity.OTHER or channel.quantity == Quantity.OTHER:
        return channel
    name = f"{channel.name} ({channel.quantity})"
    if (renamed := replace(channel, name=name)).key not in known:
        reading.notes.append(
            f"{channel.name!r} of {channel.pmu!r} was stored as `other` before, and goes on as "
            f"{name!r}. Ingest the earlier files again to have it analysed there too."
        )
    return renamed


def _folded(channel: Channel) -> Channel:
    return replace(channel, pmu=channel.pmu.casefold(), name=channel.name.casefold())


def _meaning(channel: Channel) -> str:
    phase = f" of phase {channel.phase}" if channel.phase else ""
    return f"{channel.quantity}{phase}" + (f" in {channel.unit}" if channel.unit else "")
