"""Files to download. Each is written whole before it is sent, so a failure is a clear error."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from fastapi.responses import FileResponse
from starlette.background import BackgroundTask

from catalog.report.selection import selected
from pmucat import exporting
from pmucat.web.parameters import (
    Channels,
    Db,
    Id,
    Period,
    Pmus,
    Selected,
    Since,
    Storable,
    Until,
    Zone,
)

api = APIRouter(prefix="/api")

TableFormat = Annotated[Literal["xlsx", "csv", "parquet", "json", "jsonl"], Query(alias="format")]
#: `comtrade` is a zip of a .cfg and its .dat; `cff` is COMTRADE in one file.
SampleFormat = Annotated[
    Literal["csv", "xlsx", "parquet", "comtrade", "cff"], Query(alias="format")
]


def _download(name: str, form: str, write: Callable[[Path], object]) -> FileResponse:
    folder = Path(tempfile.mkdtemp(prefix="pmucat-download-"))
    stem = re.sub(r"[^\w-]+", "_", name)[:60]
    try:
        write(path := folder / f"{stem}.{'cfg' if form == 'comtrade' else form}")
        if form == "comtrade":
            parts = sorted(folder.iterdir())
            with zipfile.ZipFile(path := path.with_suffix(".zip"), "w") as archive:
                for part in parts:
                    archive.write(part, part.name)
    except BaseException:
        shutil.rmtree(folder)
        raise
    return FileResponse(path, filename=path.name, background=BackgroundTask(shutil.rmtree, folder))


@api.get("/export/{view}")
def export_view(
    view: str, selection: Selected, zone: Zone, form: TableFormat = "csv"
) -> FileResponse:
    """The filtered rows of any `report` view, such as events, measures or pmu_health."""
    how = exporting.ExportOptions(zone)
    return _download(view, form, lambda path: exporting.view(view, selection, path, how))


@api.get("/samples")
def export_samples(
    source: Storable,
    zone: Zone,
    pmus: Pmus = None,
    channels: Channels = None,
    since: Since = None,
    until: Until = None,
    period: Period = None,
    form: SampleFormat = "csv",
) -> FileResponse:
    """A period's samples as received, with a column for each channel."""
    selection = selected(source, zone, since=since, until=until, period=period)
    start = f"-{selection.since.astimezone(zone):%Y%m%d-%H%M%S}" if selection.since else ""

    def write(path: Path) -> None:
        how = exporting.ExportOptions(zone, wide=True)
        exporting.view("samples", selection, path, how, pmus=pmus or (), channels=channels or ())

    return _download(source + start, form, write)


@api.get("/events/{event_id}/export")
def export_waveform(
    event_id: Id, zone: Zone, raw: bool = False, form: SampleFormat = "csv"
) -> FileResponse:
    """An event's signature; with `raw`, its samples as received."""
    return _download(
        f"event-{event_id}",
        form,
        lambda path: exporting.waveform(event_id, path, raw=raw, zone=zone),
    )


@api.get("/report")
def report(db: Db, selection: Selected, zone: Zone) -> FileResponse:
    """The HTML report on the filtered events."""
    from workers.reporting import document  # brings in matplotlib, which no other route needs

    return _download(
        "report", "html", lambda path: document.write(db, selection, path, lambda *_: None, zone)
    )
