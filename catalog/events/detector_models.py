"""The versions of each detector's model."""

from collections.abc import Mapping
from dataclasses import dataclass

from sqlalchemy import func, select
from sqlalchemy.dialects.postgresql import distinct_on
from sqlalchemy.orm import Session

from catalog.db.locks import Lock, hold
from catalog.db.models.analysis import DetectorModel
from catalog.db.models.measurements import Source
from catalog.domain import arrays
from catalog.domain.findings import Model


@dataclass(frozen=True)
class Fitting:
    """The job that fitted a model, and how much data the source had to offer it."""

    made_by: str
    seconds: float
    channels: int


def current(db: Session, source: Source) -> dict[str, DetectorModel]:
    """Each detector's latest version, which may say that it does not fit the source."""
    query = (
        select(DetectorModel)
        .where(DetectorModel.source_id == source.source_id)
        .ext(distinct_on(DetectorModel.detector))
        .order_by(DetectorModel.detector, DetectorModel.version.desc())
    )
    return {row.detector: row for row in db.scalars(query)}


def to_model(row: DetectorModel) -> Model:
    return Model(row.settings, arrays.unpack(row.arrays) if row.arrays else {})


def add(
    db: Session,
    source: Source,
    detector: str,
    fitted: Model | str,
    tuned: Mapping[str, float],
    fitting: Fitting,
) -> DetectorModel:
    """Publish a detector's next version: a model, or the reason why there is none."""
    hold(db, Lock.MODELS, source.source_id)
    last = select(func.max(DetectorModel.version)).where(
        DetectorModel.source_id == source.source_id, DetectorModel.detector == detector
    )
    settings = fitted.settings if isinstance(fitted, Model) else {}
    row = DetectorModel(
        source_id=source.source_id,
        detector=detector,
        version=(db.scalar(last) or 0) + 1,
        made_by=fitting.made_by,
        settings={name: float(value) for name, value in settings.items()},
        tuned={name: float(value) for name, value in tuned.items()},
        arrays=arrays.pack(fitted.arrays) if isinstance(fitted, Model) else None,
        unsuited=None if isinstance(fitted, Model) else fitted,
        trained_seconds=fitting.seconds,
        trained_channels=fitting.channels,
    )
    db.add(row)
    db.flush()
    return row
