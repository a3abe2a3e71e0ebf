"""Scores a source's events against an events file."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from catalog.db.models.measurements import Source
from catalog.domain.errors import InputError
from catalog.domain.findings import LoggedEvent
from catalog.domain.recording import FrameGrid, to_datetime, to_ns
from catalog.events import events
from catalog.samples import coverage
from catalog.samples.coverage import Stretch
from pmucat import terminal
from workers.methods.evaluation import scoring
from workers.methods.evaluation.scoring import Answer

#: A recording that ends this near the log's first or last row is taken to be logged to its end.
#: In a longer one, nothing says that the log goes on.
EDGE_S = 3600
UNKNOWN = "(unknown)"


@dataclass(frozen=True)
class Scope:
    """What is scored: `detector` keeps only the events that it saw."""

    tolerance_s: float = scoring.TOLERANCE_S
    since: datetime | None = None
    until: datetime | None = None
    detector: str | None = None


def evaluate(
    db: Session, source: Source, log: Sequence[LoggedEvent], scope: Scope
) -> dict[str, Any]:
    """The figures, as one row. Logged rows where the source has no data are left out."""
    grid, stretches = source.grid, coverage.stretches(db, source)
    logged = [row for row in log if _covered(grid, stretches, row, scope)]
    if not logged:
        times = f" from {to_datetime(log[0].time_ns).isoformat()}" if log else ""
        raise InputError(
            f"None of the file's {len(log)} events{times} lies where {source.name!r} has data. "
            "Check --source, --timezone and --start."
        )
    period = _period(grid, stretches, logged, scope)
    found = [
        Answer(to_ns(event.onset), event.identified_as, tuple(event.location))
        for event in events.between(db, source, period.start, period.stop)
        if scope.detector is None or scope.detector in event.detectors
    ]
    score = scoring.detection([answer.onset_ns for answer in found], logged, scope.tolerance_s)
    pairs = [(logged[i], found[j]) for i, j in score.pairs]
    seconds = sum(_seconds_within(stretch, period) for stretch in stretches)
    if not seconds:
        raise InputError(f"{source.name!r} has no data in that period. Widen --from and --to.")
    errors = np.abs(score.errors_s)
    naming = scoring.naming(pairs)
    return {
        "source": source.name,
        "from": grid.time(period.start),
        "to": grid.time(period.stop),
        "hours": seconds / 3600,
        "logged": score.logged,
        "not_scored": len(log) - len(logged),
        "detected": score.found,
        "matched": score.hits,
        "missed": score.misses,
        "false_alarms": score.false_alarms,
        "precision": score.precision,
        "recall": score.recall,
        "f1": score.f1,
        "mcc": score.mcc(seconds),
        "false_alarms_an_hour": score.false_alarms * 3600 / seconds,
        "onset_error_median_s": float(np.median(errors)) if pairs else None,
        "onset_error_largest_s": float(errors.max()) if pairs else None,
        "onset_exact": float(np.mean(errors * float(grid.rate) < 0.5)) if pairs else None,
        "iar": naming.iar,
        "elar": naming.elar,
        "alar": naming.alar,
        "labels": _by_label(logged, pairs),
    }


def _covered(grid: FrameGrid, stretches: list[Stretch], row: LoggedEvent, scope: Scope) -> bool:
    moment, reach = to_datetime(row.time_ns), scoring.reach_ns(row, scope.tolerance_s)
    if (scope.since and moment < scope.since) or (scope.until and moment > scope.until):
        return False
    low, high = grid.frame_at_ns(row.time_ns - reach), grid.frame_at_ns(row.time_ns + reach)
    return any(low < stretch.frames.stop and high >= stretch.frames.start for stretch in stretches)


def _period(
    grid: FrameGrid, stretches: list[Stretch], logged: list[LoggedEvent], scope: Scope
) -> range:
    """The frames that the log speaks for."""
    reaches = [(row.time_ns, scoring.reach_ns(row, scope.tolerance_s)) for row in logged]
    start = grid.frame_at_ns(min(time - reach for time, reach in reaches))
    stop = grid.frame_at_ns(max(time + reach for time, reach in reaches)) + 1
    edge = EDGE_S * grid.rate
    for frames in (stretch.frames for stretch in stretches):
        if start in frames and start - frames.start <= edge:
            start = frames.start
        if stop in frames and frames.stop - stop <= edge:
            stop = frames.stop
    return range(
        grid.frame_at(scope.since) if scope.since else start,
        grid.frame_at(scope.until) + 1 if scope.until else stop,
    )


def _seconds_within(stretch: Stretch, period: range) -> float:
    frames = stretch.frames
    shared = range(max(frames.start, period.start), min(frames.stop, period.stop))
    return stretch.seconds * len(shared) / len(frames)


def _by_label(
    logged: list[LoggedEvent], pairs: list[tuple[LoggedEvent, Answer]]
) -> list[dict[str, Any]]:
    confusion = scoring.confusion(pairs)
    rows = []
    for label in sorted({row.label for row in logged}):
        rates = asdict(scoring.naming([pair for pair in pairs if pair[0].label == label]))
        said = {name or UNKNOWN: n for (true, name), n in confusion.items() if true == label}
        count = sum(row.label == label for row in logged)
        matched = rates.pop("events")
        rows.append(
            {"label": label, "logged": count, "matched": matched, **rates, "identified_as": said}
        )
    return rows


def print_tables(result: dict[str, Any]) -> None:
    """The figures, each label's rates, and the confusion matrix."""

    def short(value: object) -> object:
        return round(value, 4) if isinstance(value, float) else value

    labels = result["labels"]
    figures = [(name, short(value)) for name, value in result.items() if name != "labels"]
    terminal.print_table(["figure", "value"], figures)
    print()
    columns = ["label", "logged", "matched", "iar", "elar", "alar"]
    terminal.print_table(columns, ([short(row[name]) for name in columns] for row in labels))
    print()
    names = sorted({name for row in labels for name in row["identified_as"]})
    terminal.print_table(
        ["confusion: logged \\ identified", *names],
        ([row["label"], *(row["identified_as"].get(name, 0) for name in names)] for row in labels),
    )
