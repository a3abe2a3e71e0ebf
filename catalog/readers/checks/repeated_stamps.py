"""Rows that repeat a stamp with other values. Of a few, the later is kept; many refuse the file.

Simulators write two rows at a switching instant, and loggers repeat a second now and then. A
table that mixes two devices repeats about half of its stamps.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from catalog.domain.errors import InputError
from catalog.domain.recording import NS_PER_SECOND, to_datetime
from catalog.domain.vocabulary import Channel
from catalog.readers.reading import Batch

#: Stamps closer than this share of a frame are the same.
_SAME_STAMP = 0.1
#: This share of any recording's rows may be repeats...
_FEW = 0.1
#: ...and in a short one, this many seconds' worth, up to this share.
_FEW_SECONDS, _FEW_OF_SHORT = 2, 0.35
#: Rows are compared with those of the batch before, of which so many values are held.
_HELD_VALUES = 16_000_000


class RepeatedStamps:
    """With `any_number`, the user has asked for later values to replace earlier ones."""

    def __init__(self, name: str, period_ns: int, notes: list[str], *, any_number: bool) -> None:
        self._name, self._period_ns, self._notes = name, period_ns, notes
        self._any_number, self._same_ns = any_number, round(_SAME_STAMP * period_ns)
        self._rows = self._replaced = 0
        self._first_ns, self._example = 0, ""

    def settled(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        held: dict[tuple[Channel, ...], Batch] = {}
        for batch in batches:
            self._rows += len(batch.times_ns)
            if before := held.pop(batch.channels, None):
                before, batch = self._parted(before, batch)
                if len(before.times_ns):
                    yield before
            held[batch.channels] = self._without_repeats(batch)
            while len(held) > 1 and sum(b.values.size for b in held.values()) > _HELD_VALUES:
                yield held.pop(next(iter(held)))
        self._report()
        yield from held.values()

    def _parted(self, before: Batch, batch: Batch) -> tuple[Batch, Batch]:
        """Moves the rows whose stamps the later batch repeats to the front of that batch."""
        stamps = np.sort(batch.times_ns, kind="stable")
        if before.times_ns.max() < stamps[0] - self._same_ns:
            return before, batch
        nearest = np.searchsorted(stamps, before.times_ns - self._same_ns).clip(0, len(stamps) - 1)
        again = np.abs(stamps[nearest] - before.times_ns) <= self._same_ns
        if not again.any():
            return before, batch
        times_ns = np.concatenate([before.times_ns[again], batch.times_ns])
        values = np.hstack([before.values[:, again], batch.values])
        return _rows(before, ~again), replace(batch, times_ns=times_ns, values=values)

    def _without_repeats(self, batch: Batch) -> Batch:
        ns = batch.times_ns
        if (np.diff(ns) > self._same_ns).all():
            return batch
        by_time = np.argsort(ns, kind="stable")
        stamp = np.empty(len(ns), np.int64)
        stamp[by_time] = np.cumsum(np.diff(ns[by_time], prepend=ns[by_time[0]]) > self._same_ns)
        order = np.argsort(stamp, kind="stable")
        turn = np.empty(len(ns), np.int64)
        turn[order] = np.arange(len(ns)) - np.searchsorted(stamp[order], stamp[order])
        if not turn.any():
            return batch
        firsts = _rows(batch, turn == 0)
        place = np.empty(len(firsts.times_ns), np.intp)
        place[stamp[turn == 0]] = np.arange(len(place))
        by_turn = np.argsort(turn, kind="stable")
        for later in np.split(by_turn, np.flatnonzero(np.diff(turn[by_turn])) + 1)[1:]:
            self._overlay(firsts, place[stamp[later]], batch.values[:, later])
        return firsts

    def _overlay(self, batch: Batch, at: NDArray[np.intp], new: NDArray[np.float32]) -> None:
        """A missing value never erases one that is given."""
        old = batch.values[:, at]
        differs = (old != new) & ~np.isnan(old) & ~np.isnan(new)
        if differs.any() and not self._replaced:
            column, row = np.argwhere(differs.T)[0]
            channel, self._first_ns = batch.channels[row], int(batch.times_ns[at[column]])
            self._example = (
                f"gives {channel.name!r} of {channel.pmu!r} two values for "
                f"{to_datetime(self._first_ns).isoformat()}: {old[row, column]:.7g} and "
                f"{new[row, column]:.7g}"
            )
        self._replaced += int(differs.any(axis=0).sum())
        batch.values[:, at] = np.where(np.isnan(new), old, new)

    def _report(self) -> None:
        if not self._replaced:
            return
        brief = min(
            _FEW_SECONDS * max(NS_PER_SECOND / self._period_ns, 1), _FEW_OF_SHORT * self._rows
        )
        if self._replaced > max(_FEW * self._rows, brief) and not self._any_number:
            raise InputError(
                f"{self._name} {self._example}, and {self._replaced:,} of its {self._rows:,} rows "
                "repeat a stamp so. If it holds several devices, give the column that tells them "
                "apart the role pmu in a --map file. Otherwise check --rate and --timezone, or "
                "give --replace to keep the later rows. Nothing was stored."
            )
        cause = ", at a leap second" if _is_near_leap_second(self._first_ns) else ""
        self._notes.append(
            f"{self._replaced:,} of {self._rows:,} rows repeat the same stamp with other values "
            f"(first at {to_datetime(self._first_ns).isoformat()}{cause}). The later row was kept."
        )


def _rows(batch: Batch, chosen: NDArray[np.bool_]) -> Batch:
    return replace(batch, times_ns=batch.times_ns[chosen], values=batch.values[:, chosen])


def _is_near_leap_second(ns: int) -> bool:
    """Leap seconds come at the end of June and of December."""
    soon = to_datetime(ns + NS_PER_SECOND)
    return f"{soon:%m-%d %H:%M}" in ("01-01 00:00", "07-01 00:00") and soon.second < 2
