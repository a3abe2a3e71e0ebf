"""Gathers rows that arrive in any order into windows, in bounded memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from catalog.domain.errors import InputError
from catalog.domain.recording import FrameGrid
from catalog.domain.vocabulary import Channel
from catalog.readers.reading import Batch
from catalog.samples.windows import WINDOW_FRAMES, blank

#: Unfinished windows are held up to this many samples (128 MB), then written as they are.
HELD_SAMPLES = 32_000_000
#: Windows are handed on in groups of about this many samples.
GROUP_SAMPLES = 4_000_000
#: One value that went through decimal text or another unit differs by up to two float32 steps.
SAME_VALUE = 2.4e-7


@dataclass(frozen=True, eq=False)
class Part:
    """What a reading holds of one window. `offered` marks the frames that it has a row for."""

    channels: tuple[Channel, ...]
    first_frame: int
    values: NDArray[np.float32]
    offered: NDArray[np.bool_]


def differ(old: NDArray[np.float32], new: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Where both hold a value, and not the same one."""
    with np.errstate(over="ignore"):
        return np.asarray(np.abs(old - new) > SAME_VALUE * np.abs(old))


class Assembly:
    def __init__(self, grid: FrameGrid, name: str, replace: bool) -> None:
        self._grid, self._name, self._replace = grid, name, replace
        self._held: dict[tuple[Channel, ...], dict[int, Part]] = {}
        self._held_samples = 0

    def add(self, batch: Batch, frames: NDArray[np.int64]) -> Iterator[list[Part]]:
        """Place a batch's rows at `frames`, and give up the windows that are ready."""
        values = batch.values
        if np.isinf(values).any():
            values = np.where(np.isinf(values), np.float32(np.nan), values)
        if (np.diff(frames) < 0).any():
            order = np.argsort(frames, kind="stable")
            frames, values = frames[order], values[:, order]
        edges = np.flatnonzero(np.diff(frames // WINDOW_FRAMES)) + 1
        held = self._held.setdefault(batch.channels, {})
        for low, high in pairwise([0, *edges.tolist(), len(frames)]):
            first_frame = int(frames[low]) // WINDOW_FRAMES * WINDOW_FRAMES
            if first_frame not in held:
                empty = blank(len(batch.channels))
                held[first_frame] = Part(
                    batch.channels, first_frame, empty, np.zeros(WINDOW_FRAMES, bool)
                )
                self._held_samples += empty.size
            self._place(held[first_frame], frames[low:high] - first_frame, values[:, low:high])
            if self._held_samples > HELD_SAMPLES:
                yield from self.drain()
        yield from self._release(held, [at for at, part in held.items() if part.offered.all()])

    def drain(self) -> Iterator[list[Part]]:
        """Give up every window, finished or not."""
        for held in self._held.values():
            yield from self._release(held, list(held))

    def _release(self, held: dict[int, Part], first_frames: list[int]) -> Iterator[list[Part]]:
        group: list[Part] = []
        for first_frame in sorted(first_frames):
            group.append(held.pop(first_frame))
            self._held_samples -= group[-1].values.size
            if len(group) * group[-1].values.size >= GROUP_SAMPLES:
                yield group
                group = []
        if group:
            yield group

    def _place(self, part: Part, at: NDArray[np.int64], values: NDArray[np.float32]) -> None:
        """Write rows at the sorted offsets `at`, which may repeat."""
        if (np.diff(at) == 1).all() and not part.offered[at[0] : at[-1] + 1].any():
            part.values[:, at[0] : at[-1] + 1] = values
        else:
            repeat = np.arange(len(at)) - np.searchsorted(at, at)
            for turn in range(int(repeat.max()) + 1):
                self._overlay(part, at[repeat == turn], values[:, repeat == turn])
        part.offered[at] = True

    def _overlay(self, part: Part, at: NDArray[np.int64], new: NDArray[np.float32]) -> None:
        old = part.values[:, at]
        if not self._replace and (clashes := differ(old, new)).any():
            column, row = np.argwhere(clashes.T)[0]
            channel, when = part.channels[row], self._grid.time(part.first_frame + at[column])
            raise InputError(
                f"{self._name} gives {channel.name!r} of {channel.pmu!r} two values for "
                f"{when.isoformat()}: {old[row, column]:.7g} and {new[row, column]:.7g}. Check "
                "--rate and --timezone, or give --replace to keep the later row. If a column tells "
                "devices apart, give it the role pmu in a --map file. Nothing was stored."
            )
        part.values[:, at] = np.where(np.isnan(new), old, new)
