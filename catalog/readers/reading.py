"""What every reader is given and gives back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from catalog.domain.vocabulary import Channel, Quantity

#: The roles of the two columns that hold a phasor in rectangular form.
PART_ROLES = REAL, IMAGINARY = "real", "imaginary"

PathPart = Literal["file", "folder"]


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file, where the file itself does not."""

    #: Names the device when the file does not.
    pmu: str
    #: ISO 8601 text that anchors relative time; read in `timezone` when it has no zone.
    start: str | None = None
    rate: Fraction | None = None
    #: The IANA zone of times written without one; UTC when not given.
    timezone: str | None = None
    #: What the columns hold whose names do not tell; each is then a PMU of its own.
    quantity: Quantity | None = None
    #: A file that says what each column holds.
    map_file: Path | None = None
    #: Whether 01/02/2024 is the first of February.
    day_first: bool | None = None
    #: "." or ",".
    decimal: str | None = None
    encoding: str | None = None
    #: 50 or 60, for frequency given as a deviation.
    nominal_hz: float | None = None
    #: The rate of the source that the file goes into, for a file too short to show its own.
    source_rate: Fraction | None = None
    #: The part of its path that names a file's one PMU.
    pmu_from: PathPart | None = None
    #: The user did not choose `pmu`, so a better name may take its place.
    pmu_is_default: bool = False
    #: Later values replace earlier ones, however many there are.
    replace: bool = False
    #: The file needs no date: see `for_clips`.
    is_clip: bool = False

    def for_clips(self) -> Self:
        """Times without a date then count from 1970, and the reading says that it has none."""
        return replace(self, is_clip=True, start="1970-01-01T00:00:00Z")


@dataclass(frozen=True, eq=False)
class Batch:
    """Some rows of a recording, in any order; rows may repeat.

    `times_ns` is (rows,), UTC nanoseconds since 1970, each within half a frame of its true time.
    `values` is (channels, rows), in each channel's unit, NaN where missing.
    """

    channels: tuple[Channel, ...]
    times_ns: NDArray[np.int64]
    values: NDArray[np.float32]
    #: How much of the input has been read, from 0 to 1.
    progress: float = 0.0


@dataclass(frozen=True)
class Column:
    """How one column was understood: as a channel, or in `role` (time, ignored).

    The columns of a phasor's `real` and `imaginary` part have its magnitude and its angle.
    """

    heading: str
    channel: Channel | None
    role: str = "channel"
    #: A stored value is the file's, times `scale`, plus `offset`.
    scale: float = 1.0
    offset: float = 0.0
    #: False where the file gives no unit, so that the values may show another than the usual one.
    unit_is_stated: bool = field(default=True, compare=False)
    #: Bits, such as a breaker's state, which nobody expects to be analysed.
    is_digital: bool = False
    #: The file was exported from a catalog, so its values are not to be reinterpreted.
    is_exact: bool = False


@dataclass(frozen=True, eq=False)
class Reading:
    """One recording in a file. `batches` is read once, in bounded memory, and may raise."""

    name: str
    rate: Fraction
    columns: tuple[Column, ...]
    batches: Iterable[Batch]
    #: What the user should be told. A reader may add to it while `batches` is read.
    notes: list[str]
    #: False where its times count from `ReadOptions.start`.
    is_dated: bool = True
    #: The grid's nominal frequency, where the format states it.
    nominal_hz: float | None = None


def with_channels(reading: Reading, changes: Mapping[Channel, Channel]) -> Reading:
    """The same samples, with some channels under other names."""
    if not changes:
        return reading
    columns = tuple(
        replace(column, channel=changes.get(column.channel, column.channel))
        if column.channel
        else column
        for column in reading.columns
    )
    batches = (
        replace(batch, channels=tuple(changes.get(each, each) for each in batch.channels))
        for batch in reading.batches
    )
    return replace(reading, columns=columns, batches=batches)
