"""Gives a clip the frame rate and channel names of its source, so that clips can be compared."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from catalog.domain.recording import NS_PER_SECOND, FrameGrid
from catalog.domain.vocabulary import ANGLES, Channel, Quantity
from catalog.readers.reading import Batch, Reading, with_channels

#: Rows further apart than this many frames have a gap between them, which is not filled.
_GAP_FRAMES = 1.5


def at_rate(reading: Reading, grid: FrameGrid) -> Reading:
    """Signals are interpolated along straight lines. Other channels take their nearest value."""
    by_channels = defaultdict(list)
    for batch in reading.batches:
        by_channels[batch.channels].append(batch)
    batches = [_interpolated(own, reading.rate, grid) for own in by_channels.values()]
    reading.notes.append(
        f"It has {float(reading.rate):.7g} frames a second, and was interpolated to the source's "
        f"{float(grid.rate):.7g}. To keep its own rate, give it another --source."
    )
    return replace(reading, rate=grid.rate, batches=batches)


def _interpolated(batches: Sequence[Batch], rate: Fraction, grid: FrameGrid) -> Batch:
    ns, order = np.unique(np.concatenate([b.times_ns for b in batches]), return_index=True)
    values = np.hstack([batch.values for batch in batches])[:, order].astype(np.float64)
    # Stamps are often rounded, and the frames that they mean are evenly spaced.
    period_ns = float(NS_PER_SECOND / rate)
    given = np.rint((ns - ns[0]) / period_ns)
    times_ns = grid.times_ns(grid.frame_at_ns(ns[0]), grid.frame_at_ns(ns[-1]) + 1)
    wanted = ((times_ns - ns[0]) / period_ns).round(4).clip(0, given[-1])
    before = np.searchsorted(given, wanted, side="right") - 1
    after = np.searchsorted(given, wanted)
    span = given[after] - given[before]
    share = np.where(span > _GAP_FRAMES, np.nan, (wanted - given[before]) / np.maximum(span, 1))
    channels = batches[0].channels
    rows = [
        _between(channel, row[before], row[after], share)
        for channel, row in zip(channels, values, strict=True)
    ]
    return Batch(channels, times_ns, np.array(rows, np.float32), 1.0)


def _between(
    channel: Channel,
    before: NDArray[np.float64],
    after: NDArray[np.float64],
    share: NDArray[np.float64],
) -> NDArray[np.float64]:
    step = after - before
    if channel.quantity is Quantity.OTHER:
        return before + np.rint(share) * step
    if channel.quantity in ANGLES:
        step = (step + 180) % 360 - 180
    return before + share * step


def with_known_names(reading: Reading, known: Sequence[Channel]) -> Reading:
    """`Ua` goes on as `VA` where each is its PMU's only channel of that quantity, phase and unit.

    A name that the source holds with another meaning gets that meaning added.
    """
    own = [column.channel for column in reading.columns if column.channel]
    held, ours = _by_meaning(known), _by_meaning(own)
    by_key = {channel.key: channel for channel in known}
    taken = {channel.key for channel in own}
    changes = {}
    for channel in own:
        meaning = replace(channel, name="")
        if channel in known:
            continue
        is_only = len(held[meaning]) == len(ours[meaning]) == 1
        if is_only and channel.quantity is not Quantity.OTHER and held[meaning][0].key not in taken:
            changes[channel] = held[meaning][0]
        elif channel.key in by_key:
            said = " ".join(filter(None, (channel.quantity, channel.phase, channel.unit)))
            changes[channel] = replace(channel, name=f"{channel.name} ({said})")
    if changes:
        old, new = next(iter(changes.items()))
        reading.notes.append(
            f"Channels were matched to the source's by what they hold: {old.name!r} is stored as "
            f"{new.name!r}."
        )
    return with_channels(reading, changes)


def _by_meaning(channels: Sequence[Channel]) -> defaultdict[Channel, list[Channel]]:
    found = defaultdict(list)
    for channel in channels:
        found[replace(channel, name="")].append(channel)
    return found
