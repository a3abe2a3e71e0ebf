"""Detections that were too small to be events. They stay reachable in `report.detections`."""

from collections.abc import Iterable, Mapping

from sqlalchemy import delete, insert, select
from sqlalchemy.orm import Session

from catalog.db.models.analysis import DetectorModel
from catalog.db.models.events import DetectionRow
from catalog.db.models.measurements import Source
from catalog.domain.findings import Detection
from catalog.domain.recording import FrameGrid


def columns(grid: FrameGrid, detection: Detection, model_id: int) -> dict[str, object]:
    """A `DetectionRow` without its event."""
    return {
        "model_id": model_id,
        "onset": grid.time(detection.onset),
        "ended": grid.time(max(detection.stop, detection.onset)),
        "score": float(detection.score),
        "threshold": float(detection.threshold),
        "pmu": detection.channels[0].pmu if detection.channels else None,
    }


def replace(
    db: Session,
    source: Source,
    frames: range,
    found: Iterable[Detection],
    model_ids: Mapping[str, int],
) -> None:
    """Make `found` all that the detectors in `model_ids` have seen begin in these frames."""
    grid = source.grid
    models = select(DetectorModel.model_id).where(
        DetectorModel.source_id == source.source_id, DetectorModel.detector.in_(model_ids)
    )
    db.execute(
        delete(DetectionRow).where(
            DetectionRow.event_id.is_(None),
            DetectionRow.model_id.in_(models),
            DetectionRow.onset >= grid.time(frames.start),
            DetectionRow.onset < grid.time(frames.stop),
        )
    )
    rows = [columns(grid, d, model_ids[d.detector]) for d in found if int(d.onset) in frames]
    if rows:
        db.connection().execute(insert(DetectionRow), rows)
