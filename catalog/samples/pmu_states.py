"""The record of each PMU's state over time."""

from collections.abc import Iterable

from sqlalchemy import delete, insert, select
from sqlalchemy.orm import Session

from catalog.db.models.measurements import Source
from catalog.db.models.profiles import PmuStateRow
from catalog.domain.findings import PmuState, StateSpan
from catalog.events import blocks


def replace(db: Session, source: Source, frames: range, spans: Iterable[StateSpan]) -> None:
    """Make `spans` the states of their PMUs in `frames`, which lie within one block.

    What is known of other frames and other PMUs stays.
    """
    new = [cut for span in spans if (cut := span.within(frames.start, frames.stop))]
    touched = (
        PmuStateRow.source_id == source.source_id,
        PmuStateRow.start_frame >= blocks.layout(source).start_of(frames.start),
        PmuStateRow.start_frame < frames.stop,
        PmuStateRow.stop_frame >= frames.start,
        PmuStateRow.pmu.in_({span.pmu for span in new}),
    )
    for row in db.execute(select(PmuStateRow.__table__).where(*touched)):
        old = StateSpan(row.pmu, PmuState(row.state), row.start_frame, row.stop_frame)
        sides = old.within(old.start, frames.start), old.within(frames.stop, old.stop)
        new += [side for side in sides if side]
    db.execute(delete(PmuStateRow).where(*touched))
    rows = [
        {"source_id": source.source_id, "pmu": span.pmu, "state": span.state.value}
        | {"start_frame": span.start, "stop_frame": span.stop}
        for span in _joined(new)
    ]
    if rows:
        db.connection().execute(insert(PmuStateRow), rows)


def _joined(spans: Iterable[StateSpan]) -> list[StateSpan]:
    """With adjacent spans of one PMU and state as one."""
    joined: list[StateSpan] = []
    for span in sorted(spans, key=lambda span: (span.pmu, span.start)):
        last = joined[-1] if joined else None
        if last and (last.pmu, last.state, last.stop) == (span.pmu, span.state, span.start):
            joined[-1] = StateSpan(span.pmu, span.state, last.start, span.stop)
        else:
            joined.append(span)
    return joined
