"""Storing the searches for shapes that repeat: choices, matrix profiles and finds."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
from sqlalchemy import delete, func, select, text
from sqlalchemy.orm import Session, aliased

from catalog.curation.labels import TEACHES
from catalog.db.models.discovery import Discovery, DiscoverySettings, MatrixProfile
from catalog.db.models.events import NOT_DISMISSED, Event
from catalog.db.models.measurements import ChannelRow, Source
from catalog.domain import arrays
from catalog.domain.discoveries import NO_HISTORY, Choices, History, Repeat

#: A find and an event are one happening when no more than these seconds lie between them.
_NEAR_S = 1.5
#: How long before a find an event that holds it may have begun, in seconds.
_LONGEST_EVENT_S = 600.0


def choices(db: Session, source: Source) -> Choices:
    row = db.get(DiscoverySettings, source.source_id)
    return Choices(**row.choices) if row else Choices()


def choose(db: Session, source: Source, chosen: Choices) -> None:
    db.merge(DiscoverySettings(source_id=source.source_id, choices=asdict(chosen)))


def profiles(db: Session, source: Source) -> dict[int, MatrixProfile]:
    """By the id of the channel."""
    query = select(MatrixProfile).join(ChannelRow).where(ChannelRow.source_id == source.source_id)
    return {row.channel_id: row for row in db.scalars(query)}


def busiest_pmu(db: Session, source: Source) -> str | None:
    """The PMU at which most events were located."""
    likeliest = func.mode().within_group(Event.location[1])
    pmu: str | None = db.scalar(
        select(likeliest).where(Event.source_id == source.source_id, NOT_DISMISSED)
    )
    return pmu


def history(profile: MatrixProfile) -> History:
    return History(**arrays.unpack(profile.history)) if profile.history else NO_HISTORY


def keep_history(profile: MatrixProfile, kept: History) -> None:
    profile.history = arrays.pack(asdict(kept))


def forget(db: Session, profile: MatrixProfile, frames: range) -> None:
    """Drop a channel's finds in these frames. Events that were made of them stay."""
    within = Discovery.onset_frame.between(frames.start, frames.stop - 1)
    db.execute(delete(Discovery).where(Discovery.channel_id == profile.channel_id, within))


def add(db: Session, source: Source, profile: MatrixProfile, repeats: Sequence[Repeat]) -> int:
    """Store those that are more than half a window from every stored find. Returns how many."""
    if not repeats:
        return 0
    grid, apart = source.grid, profile.window_frames // 2
    onsets = [repeat.onset for repeat in repeats]
    near = Discovery.onset_frame.between(min(onsets) - apart, max(onsets) + apart)
    query = select(Discovery.onset_frame).where(Discovery.channel_id == profile.channel_id, near)
    taken, count = np.array(list(db.scalars(query)), np.int64), 0
    for repeat in repeats:
        if (np.abs(taken - repeat.onset) > apart).all():
            taken, count = np.append(taken, repeat.onset), count + 1
            db.add(
                Discovery(
                    channel_id=profile.channel_id,
                    onset_frame=repeat.onset,
                    stop_frame=repeat.stop,
                    neighbour_frame=repeat.neighbour_onset,
                    onset=grid.time(repeat.onset),
                    ended=grid.time(repeat.stop),
                    neighbour_onset=grid.time(repeat.neighbour_onset),
                    correlation=repeat.correlation,
                    threshold=repeat.threshold,
                    shape=repeat.shape.tolist(),
                    shape_correlation=repeat.shape_correlation,
                )
            )
    db.flush()
    return count


def latest(db: Session, profile: MatrixProfile, count: int) -> list[Discovery]:
    """A channel's last finds, in order of time."""
    query = select(Discovery).filter_by(channel_id=profile.channel_id)
    query = query.order_by(Discovery.onset_frame.desc()).limit(count)
    return list(db.scalars(query.execution_options(populate_existing=True)))[::-1]


def to_repeat(row: Discovery) -> Repeat:
    return Repeat(
        onset=row.onset_frame,
        stop=row.stop_frame,
        neighbour_onset=row.neighbour_frame,
        correlation=row.correlation,
        threshold=row.threshold,
        shape=np.array(row.shape, np.float32),
        shape_correlation=row.shape_correlation,
    )


def link_events(db: Session, source: Source, rows: Sequence[Discovery]) -> None:
    """Give each find that has no event the nearest that it overlaps, even a dismissed one."""
    statement = text("""
        SELECT d.discovery_id, (
            SELECT event_id FROM events e
            WHERE source_id = :source AND e.stop_frame >= d.onset_frame - :near
                AND e.onset_frame BETWEEN d.onset_frame - :longest AND d.stop_frame + :near
            ORDER BY abs(e.onset_frame - d.onset_frame) LIMIT 1) AS event_id
        FROM discoveries d WHERE discovery_id = ANY(:finds)
    """)
    waiting = {row.discovery_id: row for row in rows if row.event_id is None}
    near, longest = (round(s * source.grid.rate) for s in (_NEAR_S, _LONGEST_EVENT_S))
    values = {"source": source.source_id, "near": near, "longest": longest, "finds": list(waiting)}
    for discovery_id, event_id in db.execute(statement, values):
        waiting[discovery_id].event_id = event_id
    db.flush()


def examples(db: Session, source: Source, each_label: int) -> dict[int, str]:
    """For each label, the latest events that a person or a log gave it, by their ids."""
    place = func.row_number().over(partition_by=Event.label, order_by=Event.onset_frame.desc())
    ranked = select(Event.event_id, Event.label, place.label("place"))
    labelled = ranked.where(Event.source_id == source.source_id, TEACHES).subquery()
    query = select(labelled.c.event_id, labelled.c.label).where(labelled.c.place <= each_label)
    return {row.event_id: row.label for row in db.execute(query.order_by(labelled.c.event_id))}


def carried_labels(db: Session, event_ids: Sequence[int]) -> dict[int, str]:
    """For those of the events whose find matches a labelled event, that event's label.

    One channel tells kinds apart less well than an event's whole signature. So by default only
    added events, which may be too faint for that, take their label this way.
    """
    if not event_ids:
        return {}
    own = aliased(Event)
    query = (
        select(own.event_id, Event.label)
        .select_from(Discovery)
        .join(MatrixProfile)
        .join(own, own.event_id == Discovery.event_id)
        .join(Event, Event.event_id == Discovery.example_id)
        .where(Discovery.event_id.in_(event_ids), TEACHES, own.added | MatrixProfile.published)
        .order_by(Discovery.correlation)  # of an event's finds, the clearest comes last and wins
    )
    return {event_id: label for event_id, label in db.execute(query) if label}
