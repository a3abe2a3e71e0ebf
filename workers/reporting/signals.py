"""Stored samples as a plot needs them: with the powers that phasors give, and bad data known."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from catalog.db.models.measurements import ChannelRow
from catalog.domain.findings import BadSpan
from catalog.domain.profile import Profile
from catalog.domain.recording import FrameGrid, Recording
from catalog.domain.vocabulary import Channel
from workers.methods.signal import derived, nominal


def offered(rows: Sequence[ChannelRow]) -> list[Channel]:
    """The stored channels, and then those that can be derived from them."""
    stored = tuple(row.channel for row in rows)
    no_samples = np.full((len(stored), 1), np.nan, np.float32)
    terminals, _ = derived.terminals(Recording(FrameGrid(Fraction(1)), 0, stored, no_samples))
    return [*stored, *(each for terminal in terminals for each in terminal.derived)]


def needed(rows: Sequence[ChannelRow], wanted: Iterable[Channel]) -> list[ChannelRow]:
    """The stored channels that it takes to draw these. A derived one takes its whole PMU."""
    stored, asked = {row.channel for row in rows}, set(wanted)
    whole = {channel.pmu for channel in asked - stored}
    return [row for row in rows if row.channel in asked or row.pmu in whole]


def with_powers(samples: Recording, wanted: Sequence[Channel], profile: Profile) -> Recording:
    """Exactly the wanted channels, stored or derived."""
    found = dict(zip(samples.channels, samples.values, strict=True))
    if absent := set(wanted) - found.keys():
        samples = replace(samples, profile=nominal.completed(samples, profile))
        for terminal in derived.terminals(samples)[0]:
            if absent.intersection(terminal.derived):
                found |= zip(terminal.derived, derived.powers(samples, terminal), strict=True)
    empty = np.full(samples.length, np.nan, np.float32)
    values = np.array([found.get(channel, empty) for channel in wanted], np.float32)
    return replace(samples, channels=tuple(wanted), values=values.reshape(len(wanted), -1))


def masked(samples: Recording, spans: Iterable[BadSpan]) -> Recording:
    """With NaN in place of bad data."""
    values, rows = samples.values.copy(), {c: row for row, c in enumerate(samples.channels)}
    for span in spans:
        if span.channel in rows:
            start, stop = (max(0, frame - samples.start) for frame in (span.start, span.stop))
            values[rows[span.channel], start:stop] = np.nan
    return replace(samples, values=values)
