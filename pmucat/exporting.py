"""Writes views, samples and waveforms to files: for `export`, the web page and Python alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from pathlib import Path

from catalog.domain.errors import InputError
from catalog.report import views
from catalog.report.selection import Selection
from pmucat import services

_COMTRADE = (".cfg", ".cff")


@dataclass(frozen=True)
class ExportOptions:
    zone: tzinfo = UTC
    #: Leaves CSV's text unguarded against spreadsheets.
    verbatim: bool = False
    #: Samples as a column for each channel, and not as a row for each sample.
    wide: bool = False


def view(
    name: str,
    selection: Selection,
    path: Path,
    form: ExportOptions,
    *,
    pmus: Sequence[str] = (),
    channels: Sequence[str] = (),
    progress: Callable[[str], None] = lambda _done: None,
) -> int:
    """Returns the number of rows. `pmus` and `channels` narrow the view `samples`."""
    url = services.database_url()
    if name.removeprefix("report.") != "samples":
        if form.wide or pmus or channels:
            raise InputError("Only samples can be wide, or be chosen by channel.")
        return views.write(
            url, name, selection, path, verbatim=form.verbatim, zone=form.zone, progress=progress
        )
    if path.suffix.lower() in _COMTRADE:
        return _comtrade(selection, path, form.zone, pmus, channels)
    from catalog.report import sample_tables

    return sample_tables.write(
        url,
        selection,
        path,
        wide=form.wide,
        verbatim=form.verbatim,
        zone=form.zone,
        pmus=pmus,
        channels=channel_names(selection, pmus, channels),
        progress=lambda rows: progress(f"{rows:,} rows"),
    )


def channel_names(selection: Selection, pmus: Sequence[str], asked: Sequence[str]) -> list[str]:
    """The names of the stored channels that have one of these names or quantities."""
    if selection.source is None or not (asked or pmus):
        return []
    from catalog.report import waveforms
    from catalog.samples import sources

    with services.session() as db:
        rows = sources.channels(db, sources.named(db, selection.source))
        chosen = waveforms.choose_channels(rows, pmus, asked)
        return sorted({row.name for row in chosen}) if asked else []


def _comtrade(
    selection: Selection, path: Path, zone: tzinfo, pmus: Sequence[str], channels: Sequence[str]
) -> int:
    from catalog.report import waveforms

    replace(selection, source=None).where(("time", "pmu"))  # refuses filters that samples lack
    with services.session() as db:
        chosen = [*pmus, *filter(None, [selection.pmu])]
        recording = waveforms.of_period(db, selection, chosen, channels)
    waveforms.write(recording, path, zone)
    return recording.length


def waveform(event_id: int, path: Path, *, raw: bool, zone: tzinfo) -> int:
    """Returns the number of frames."""
    from catalog.report import waveforms

    with services.session() as db:
        recording = waveforms.load(db, event_id, raw=raw)
    waveforms.write(recording, path, zone)
    return recording.length
