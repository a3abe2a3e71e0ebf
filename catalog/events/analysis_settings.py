"""Each source's standing choices for analysis, and what its runs have yet to report."""

from collections.abc import Mapping, Sequence

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from catalog.db.models.analysis import AnalysisSettings
from catalog.db.models.measurements import Source


def _stored(db: Session, source: Source) -> AnalysisSettings | None:
    return db.get(AnalysisSettings, source.source_id, populate_existing=True)


def _set(db: Session, source: Source, **values: object) -> None:
    statement = insert(AnalysisSettings).values(source_id=source.source_id, **values)
    db.execute(statement.on_conflict_do_update(index_elements=["source_id"], set_=values))


def detectors(db: Session, source: Source) -> list[str] | None:
    """The detectors that a user has chosen for the source, or None for the default set."""
    row = _stored(db, source)
    return row.detectors if row else None


def choose_detectors(db: Session, source: Source, names: Sequence[str] | None) -> None:
    _set(db, source, detectors=list(names) if names else None)


def log_is_complete(db: Session, source: Source) -> bool:
    row = _stored(db, source)
    return bool(row and row.complete_log)


def set_log_complete(db: Session, source: Source, complete: bool) -> None:
    _set(db, source, complete_log=complete)


def unreported_skips(db: Session, source: Source, skipped: Mapping[str, str]) -> dict[str, str]:
    """Those reasons, by detector, that the user has not had yet. They now count as given."""
    row = _stored(db, source)
    reported = row.reported_skips if row else {}
    new = {name: reason for name, reason in skipped.items() if reported.get(name) != reason}
    if new:
        _set(db, source, reported_skips=reported | new)
    return new


def count_deletions(db: Session, source: Source, count: int) -> None:
    """Count in the deleting transaction, so that no helper's or crashed run's are lost."""
    if count:
        total = {"unreported_deletions": AnalysisSettings.unreported_deletions + count}
        new = insert(AnalysisSettings).values(
            source_id=source.source_id, unreported_deletions=count
        )
        db.execute(new.on_conflict_do_update(index_elements=["source_id"], set_=total))


def unreported_deletions(db: Session, source: Source) -> int:
    """How many events have been deleted since the last call."""
    query = select(AnalysisSettings.unreported_deletions).filter_by(source_id=source.source_id)
    if count := db.scalar(query.with_for_update()) or 0:
        _set(db, source, unreported_deletions=0)
    return count
