"""A simulated recording with its exact answers, and the ways to hand it on."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path

from catalog.domain.findings import BadSpan, LoggedEvent
from catalog.domain.recording import FrameGrid, Recording, to_datetime
from catalog.domain.vocabulary import Channel
from catalog.readers.reading import Batch, Column, Reading

START = datetime(2026, 1, 5, 12, tzinfo=UTC)

#: Keeps a batch to some tens of megabytes.
SAMPLES_A_BATCH = 4_000_000


@dataclass(frozen=True, eq=False)
class Simulation:
    """An event's time is that of the first frame that shows it."""

    recording: Recording
    events: tuple[LoggedEvent, ...]
    bad_spans: tuple[BadSpan, ...] = ()

    @property
    def onsets(self) -> tuple[int, ...]:
        """The frame of each event."""
        return tuple(self.recording.grid.frame_at_ns(event.time_ns) for event in self.events)

    def reading(self) -> Reading:
        return as_reading(self.recording)

    def write(self, path: Path) -> Path:
        """Write `day.parquet` or `day.csv` and, beside it, `day.events.csv`, which is returned."""
        write_recording(self.recording, path)
        log = path.with_suffix(".events.csv")
        with log.open("w", newline="", encoding="utf-8") as file:
            rows = csv.writer(file)
            rows.writerow(["time", "label", "location"])
            for event in self.events:
                time = to_datetime(event.time_ns).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
                rows.writerow([time, event.label, " ".join(event.location)])
        return log


def frame_grid(rate: float | Fraction) -> FrameGrid:
    return FrameGrid(Fraction(rate).limit_denominator(1001))


def as_reading(recording: Recording, name: str = "simulation") -> Reading:
    """Any recording in the form that `catalog.samples.ingest.store` takes."""
    columns = tuple(Column(_heading(channel), channel) for channel in recording.channels)
    return Reading(name, recording.grid.rate, columns, _batches(recording), [])


def write_recording(recording: Recording, path: Path) -> None:
    """As Parquet or else CSV, by the extension, with `Time` and `PMU.quantity` columns."""
    import polars as pl

    times = pl.Series(recording.grid.times_ns(recording.start, recording.stop))
    columns = zip(map(_heading, recording.channels), recording.values, strict=True)
    table = pl.DataFrame({"Time": times.cast(pl.Datetime("ns", "UTC")), **dict(columns)})
    if path.suffix == ".parquet":
        table.write_parquet(path)
    else:
        table.fill_nan(None).write_csv(path, datetime_format="%Y-%m-%dT%H:%M:%S%.6fZ")


def _heading(channel: Channel) -> str:
    return f"{channel.pmu}.{channel.name}"


def _batches(recording: Recording) -> Iterator[Batch]:
    frames = max(1, SAMPLES_A_BATCH // len(recording.channels))
    for start in range(recording.start, recording.stop, frames):
        stop = min(start + frames, recording.stop)
        yield Batch(
            recording.channels,
            recording.grid.times_ns(start, stop),
            recording.between(start, stop).values,
            progress=(stop - recording.start) / recording.length,
        )
