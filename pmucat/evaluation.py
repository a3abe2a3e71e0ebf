"""Scores a source's events against an events file."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from catalog.curation import identifications
from catalog.db.models.events import TRUSTED_ORIGINS
from catalog.db.models.measurements import Source
from catalog.domain.errors import InputError
from catalog.domain.findings import LoggedEvent
from catalog.domain.recording import FrameGrid, to_datetime, to_ns
from catalog.events import events
from catalog.samples import clips, coverage
from catalog.samples.coverage import Stretch
from pmucat import terminal
from workers.methods.evaluation import scoring
from workers.methods.evaluation.scoring import Verdict
from workers.methods.labelling.main_event import main_event

#: A recording that ends this near the log's first or last row is taken to be logged to its end.
#: In a longer one, nothing says that the log goes on.
EDGE_S = 3600
UNKNOWN = "(unknown)"
#: Empty clips that the table names. The JSON has them all.
_SHOWN = 20

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Scope:
    """What is scored. `detector` keeps only the events that it saw, or those it finds `alone`."""

    tolerance_s: float = scoring.TOLERANCE_S
    since: datetime | None = None
    until: datetime | None = None
    detector: str | None = None
    alone: bool = False


def evaluate(
    db: Session,
    source: Source,
    log: Sequence[LoggedEvent],
    scope: Scope,
    progress: Progress = lambda _doing, _share: None,
) -> dict[str, Any]:
    """The figures, as one row. Logged rows where the source has no data are left out."""
    grid, stretches = source.grid, coverage.stretches(db, source)
    logged = _once_a_recording([row for row in log if _covered(grid, stretches, row, scope)])
    if not logged:
        times = f" from {to_datetime(log[0].time_ns).isoformat()}" if log else ""
        raise InputError(
            f"None of the file's {len(log)} events{times} lies where {source.name!r} has data. "
            "Check --source, --timezone and --start."
        )
    periods = _periods(grid, stretches, logged, scope)
    found = _found(db, source, periods, scope, progress)
    empty, rows = _at_main_events(logged, found)
    score = scoring.detection([verdict.onset_ns for verdict in found], rows, scope.tolerance_s)
    pairs = [(logged[i], found[j]) for i, j in score.pairs]
    if not (seconds := _seconds(grid, stretches, logged, periods)):
        raise InputError(f"{source.name!r} has no data in that period. Widen --from and --to.")
    errors = np.abs(
        [e for (row, _), e in zip(pairs, score.errors_s, strict=True) if row.until_ns is None]
    )
    naming, timed = scoring.naming(pairs), len(errors) > 0
    return {
        "source": source.name,
        "from": grid.time(periods[0].start),
        "to": grid.time(periods[-1].stop),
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
        "onset_error_median_s": float(np.median(errors)) if timed else None,
        "onset_error_largest_s": float(errors.max()) if timed else None,
        "onset_exact": float(np.mean(errors * float(grid.rate) < 0.5)) if timed else None,
        "iar": None if scope.alone else naming.iar,
        "already_labelled": sum(verdict.labelled for _, verdict in pairs),
        "elar": naming.elar,
        "alar": naming.alar,
        "labels": _by_label(logged, pairs),
        "empty_clips": [{"record": row.record, "label": row.label} for row in empty],
    }


def folder_labels(db: Session, source: Source, folder: Path | None) -> list[LoggedEvent]:
    """A row for each clip that was ingested from within `folder`, or for every clip."""
    if folder is None:
        return clips.folder_labels(db, source)
    paths = (clip.full_path for clip in clips.every(db, source))
    if not (within := {path for path in paths if Path(path).is_relative_to(folder.resolve())}):
        raise InputError(
            f"No clip of {source.name!r} came from {folder}. Ingest it with --clips first, or "
            "leave the folder out to score every clip."
        )
    return clips.folder_labels(db, source, within)


def _found(
    db: Session, source: Source, periods: Sequence[range], scope: Scope, progress: Progress
) -> list[Verdict]:
    """The events to score, in order of onset."""
    grid = source.grid
    if scope.detector and scope.alone:
        from workers.actions import trial_run

        return [
            Verdict(grid.time_ns(e.onset), None, tuple(place.pmu for place in e.places), e.severity)
            for e in trial_run.events_found(db, source, scope.detector, periods, progress)
        ]
    starts = [period.start for period in periods]
    by_row_norm = identifications.published_locations(db, source)
    return [
        Verdict(
            to_ns(event.onset),
            event.identified_as,
            tuple(by_row_norm.get(event.event_id, event.location)),
            event.severity,
            event.label_origin in TRUSTED_ORIGINS,
        )
        for event in events.between(db, source, periods[0].start, periods[-1].stop)
        if event.onset_frame in periods[bisect_right(starts, event.onset_frame) - 1]
        and (scope.detector is None or scope.detector in event.detectors)
    ]


def _covered(grid: FrameGrid, stretches: list[Stretch], row: LoggedEvent, scope: Scope) -> bool:
    moment = to_datetime(row.time_ns)
    if (scope.since and moment < scope.since) or (scope.until and moment > scope.until):
        return False
    low, high = map(grid.frame_at_ns, scoring.window_ns(row, scope.tolerance_s))
    last = bisect_right(stretches, high, key=lambda stretch: stretch.frames.start) - 1
    return last >= 0 and low < stretches[last].frames.stop


def _once_a_recording(logged: list[LoggedEvent]) -> list[LoggedEvent]:
    """Clips that several devices made of one event overlap, and count as one."""
    kept = [row for row in logged if row.until_ns is None]
    joined: list[LoggedEvent] = []
    for row in sorted((r for r in logged if r.until_ns is not None), key=lambda r: r.time_ns):
        if joined and row.time_ns < (end := joined[-1].until_ns or 0):
            joined[-1] = replace(joined[-1], until_ns=max(end, row.until_ns or 0))
        else:
            joined.append(row)
    return kept + joined


def _at_main_events(
    logged: list[LoggedEvent], found: list[Verdict]
) -> tuple[list[LoggedEvent], list[LoggedEvent]]:
    """The rows whose clips hold no event, and all rows with each clip narrowed to its main one."""
    onsets, empty, rows = [verdict.onset_ns for verdict in found], [], []
    for row in logged:
        rows.append(row)
        if row.until_ns is not None:
            within = found[bisect_left(onsets, row.time_ns) : bisect_right(onsets, row.until_ns)]
            if main := main_event(within, lambda verdict: verdict.severity):
                rows[-1] = replace(row, time_ns=main.onset_ns, until_ns=main.onset_ns)
            else:
                empty.append(row)
    return empty, rows


def _periods(
    grid: FrameGrid, stretches: list[Stretch], logged: list[LoggedEvent], scope: Scope
) -> list[range]:
    """The frames that the log speaks for, in order: its clips, if it names nothing else."""
    windows = [scoring.window_ns(row, scope.tolerance_s) for row in logged]
    spans = [range(grid.frame_at_ns(low), grid.frame_at_ns(high)) for low, high in windows]
    if all(row.until_ns is not None for row in logged):
        return spans
    start, stop = min(span.start for span in spans), max(span.stop for span in spans) + 1
    edge = EDGE_S * grid.rate
    for frames in (stretch.frames for stretch in stretches):
        if start in frames and start - frames.start <= edge:
            start = frames.start
        if stop in frames and frames.stop - stop <= edge:
            stop = frames.stop
    start = grid.frame_at(scope.since) if scope.since else start
    return [range(start, grid.frame_at(scope.until) + 1 if scope.until else stop)]


def _seconds(
    grid: FrameGrid, stretches: list[Stretch], logged: list[LoggedEvent], periods: list[range]
) -> float:
    """How much data the periods hold. A clip is all data."""
    if all(row.until_ns is not None for row in logged):
        return float(sum(map(len, periods)) / grid.rate)
    (period,) = periods
    shared = (
        (each, range(max(each.frames.start, period.start), min(each.frames.stop, period.stop)))
        for each in stretches
    )
    return sum(each.seconds * len(frames) / len(each.frames) for each, frames in shared)


def _by_label(
    logged: list[LoggedEvent], pairs: list[tuple[LoggedEvent, Verdict]]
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
    figures = [(name, short(v)) for name, v in result.items() if not isinstance(v, list)]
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
    if result["iar"] and result["already_labelled"]:
        print(
            f"\nA person or a log has labelled {result['already_labelled']:,} of the matched "
            "events. If the dictionary learned from them, iar is higher than new events will get."
        )
    if empty := result["empty_clips"]:
        print(f"\nNothing was detected in {len(empty):,} of the labelled clips:")
        terminal.print_table(["record", "label"], ([*row.values()] for row in empty[:_SHOWN]))
        if len(empty) > _SHOWN:
            print(f"and {len(empty) - _SHOWN:,} more, which --format json lists.")
