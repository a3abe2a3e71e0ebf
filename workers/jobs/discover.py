"""Searches a source's stored samples for shapes that repeat, by the matrix profile."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from datetime import datetime
from typing import Any

from sqlalchemy.orm import Session

from catalog.curation import discoveries
from catalog.db.models.discovery import MatrixProfile
from catalog.db.models.measurements import ChannelRow, Source
from catalog.domain.discoveries import NO_HISTORY, Choices
from catalog.domain.errors import InputError
from catalog.events import events, signatures
from catalog.samples import coverage, profiles, sources, windows
from workers.jobs.interface import Outcome, Run
from workers.methods import analysis
from workers.methods.detectors.matrix_profile import discovery, series
from workers.methods.detectors.matrix_profile.discovery import ChannelSearch
from workers.methods.detectors.matrix_profile.series import JoinedSamples
from workers.steps import discovered_events

#: Frames that are added to the profile, and committed, at a time.
_PIECE = 36_000
#: A channel's first search without a span goes back this many stored frames: 18 hours at 30 fps.
_FIRST_FRAMES = 2_000_000
#: The latest events, whose signatures are neighbours too.
_SIGNATURES = 30
_MOST_CHANNELS = 32


def discover(run: Run) -> Outcome:
    """Parameters: any of `Choices`, which are stored; `since`, `until`, `again` and `reset`.

    With a span, that span is searched by itself. Without, each channel's stored profile is extended
    over what has come since the last run.
    """
    db, source = run.db, run.source
    choices = _choices(db, source, run.parameters)
    window = discovery.window_frames(
        choices.window_s or discovery.WINDOW_S, float(source.grid.rate)
    )
    rows = _channels(db, source, choices)
    discoveries.choose(db, source, choices)
    if not rows:
        return {"summary": "It has no current, frequency, voltage or power to search."}
    searched, new, frames, notes = {}, 0, 0, []
    for done, row in enumerate(rows):
        doing = f"Searching {row.pmu}.{row.name}"
        profile = _profile(db, source, row, choices, window, again=run.parameters.get("again"))
        span = _span(run)
        pieces = _pieces(db, source, span or range(profile.searched_until or -(2**62), 2**62))
        if span:
            discoveries.forget(db, profile, span)
        elif profile.searched_until is None and len(pieces) * _PIECE > _FIRST_FRAMES:
            pieces = pieces[-(_FIRST_FRAMES // _PIECE) :]
            first = source.grid.time(pieces[0][0].start)
            notes = [
                f"The search began at {first:%Y-%m-%d %H:%M} UTC. Give --from for earlier data."
            ]
        searcher = _Searcher(db, source, row, profile, resume=not span)
        for step, piece in enumerate(pieces):
            run.progress(doing, (done + step / len(pieces)) / len(rows))
            searcher.add(piece, (choices.budget_s or 0) / len(pieces) / len(rows) or None)
            db.commit()
        searched[row], new, frames = profile, new + searcher.new, max(frames, searcher.frames)
    run.progress("Matching the finds with events", 1.0)
    tally = discovered_events.catalogue_finds(db, source, searched, add=choices.add_events)
    return _outcome(rows, frames / float(source.grid.rate), new, tally, notes)


def _choices(db: Session, source: Source, parameters: Mapping[str, Any]) -> Choices:
    """The stored ones, under those given. Naming PMUs or channels replaces both lists."""
    given = {f.name: parameters[f.name] for f in fields(Choices) if f.name in parameters}
    if given.keys() & {"pmus", "channels"}:
        given = {"pmus": (), "channels": (), **given}
    stored = Choices() if parameters.get("reset") else discoveries.choices(db, source)
    return replace(stored, **given)


def _channels(db: Session, source: Source, choices: Choices) -> list[ChannelRow]:
    rows = sources.channels(db, source)
    if unknown := sorted(set(choices.pmus) - {row.pmu for row in rows}):
        raise InputError(f"It has no PMU {unknown[0]!r}. report.channels lists its PMUs.")
    rows = [row for row in rows if row.pmu in choices.pmus or not choices.pmus]
    if unknown := sorted(set(choices.channels) - {row.name for row in rows}):
        names = ", ".join(sorted({row.name for row in rows})[:_MOST_CHANNELS])
        raise InputError(f"It has no channel {unknown[0]!r}. Choose from: {names}.")
    if choices.channels:
        rows = [row for row in rows if row.name in choices.channels]
    else:
        # Once a PMU has been searched it stays the one, so that its profile goes on growing.
        searched = discoveries.profiles(db, source)
        earlier = next((row.pmu for row in rows if row.channel_id in searched), None)
        pmus = choices.pmus or [earlier or discoveries.busiest_pmu(db, source) or ""]
        held = [row.channel for row in rows]
        usual = {channel for pmu in pmus for channel in series.usual_channels(held, pmu)}
        rows = [row for row in rows if row.channel in usual]
    if len(rows) > _MOST_CHANNELS:
        raise InputError(
            f"That is {len(rows)} channels, and a search takes at most {_MOST_CHANNELS}. "
            "Choose fewer with --pmu and --channel."
        )
    return rows


def _profile(
    db: Session, source: Source, row: ChannelRow, choices: Choices, window: int, *, again: object
) -> MatrixProfile:
    """The channel's stored profile, or a new one where that was made in another way."""
    if old := discoveries.profiles(db, source).get(row.channel_id):
        if not again and (old.published, old.window_frames) == (choices.published, window):
            return old
        db.delete(old)
        db.flush()
    new = MatrixProfile(
        channel_id=row.channel_id, published=choices.published, window_frames=window, taps=[1.0]
    )
    db.add(new)
    db.flush()
    return new


def _span(run: Run) -> range | None:
    since, until = (run.parameters.get(name) for name in ("since", "until"))
    if not since and not until:
        return None
    start, stop = (
        run.source.grid.frame_at(datetime.fromisoformat(moment)) if moment else end
        for moment, end in ((since, -(2**62)), (until, 2**62))
    )
    return range(start, stop)


def _pieces(db: Session, source: Source, span: range) -> list[list[range]]:
    """The stored frames of a span, in pieces of about `_PIECE`. Short recordings share one."""
    pieces: list[list[range]] = []
    for stretch in coverage.stretches(db, source):
        start, stop = max(stretch.frames.start, span.start), min(stretch.frames.stop, span.stop)
        for part in (range(at, min(at + _PIECE, stop)) for at in range(start, stop, _PIECE)):
            if not pieces or sum(map(len, pieces[-1])) + len(part) > _PIECE:
                pieces.append([])
            pieces[-1].append(part)
    return pieces


class _Searcher:
    """Adds pieces of one channel to its profile, and stores the valleys that appear.

    With `resume` it goes on from the stored history, and leaves it for the next run.
    """

    def __init__(
        self, db: Session, source: Source, row: ChannelRow, profile: MatrixProfile, *, resume: bool
    ) -> None:
        self._db, self._source, self._profile, self._resume = db, source, profile, resume
        self._channel, self._normal = row.channel, profiles.load(db, source)
        # Screening needs the PMU's other channels, such as its status word.
        self._rows = [each for each in sources.channels(db, source) if each.pmu == row.pmu]
        self._history = discoveries.history(profile) if resume else NO_HISTORY
        latest = signatures.load(db, source, events.latest_ids(db, source, _SIGNATURES))
        self._known = series.of_signatures((each for _, each in latest), row.channel)
        #: The finds that were stored, and the frames that were searched.
        self.new = self.frames = 0

    def add(self, piece: Sequence[range], budget_s: float | None) -> None:
        new, profile = series.joined(map(self._load, piece)), self._profile
        if not len(new):
            return
        if len(profile.taps) == 1:  # no filter has been fitted yet
            profile.taps = series.whitening_filter(new.values).tolist()
        self._history, repeats = discovery.advance(
            ChannelSearch.of(profile.window_frames, profile.taps, published=profile.published),
            self._history,
            new,
            self._known,
            budget_s,
        )
        self.new += discoveries.add(self._db, self._source, profile, repeats)
        self.frames += len(new)
        if self._resume:
            discoveries.keep_history(profile, self._history)
            profile.searched_until = int(new.frames[-1]) + 1

    def _load(self, frames: range) -> JoinedSamples:
        raw = windows.load(self._db, self._source, frames.start, frames.stop, self._rows).trimmed()
        signals = analysis.prepare(raw, self._normal).signals if raw.length else raw
        return JoinedSamples.of(signals, self._channel)


def _outcome(
    rows: Sequence[ChannelRow],
    seconds: float,
    new: int,
    tally: discovered_events.Tally,
    notes: list[str],
) -> Outcome:
    names = [f"{row.pmu}.{row.name}" for row in rows]
    summary = f"{new} new finds in {seconds / 60:,.1f} min of {', '.join(names)}."
    if tally.added:
        summary += f" {tally.added} events were added."
    if tally.without_event:
        notes.append(
            f"{tally.without_event} finds lie in no event. `pmucat discoveries` lists them, and "
            "--add-events makes events of them."
        )
    return {
        "channels": names,
        "seconds": seconds,
        "finds": new,
        "events": tally.added,
        "labelled": tally.labelled,
        "summary": summary if seconds or tally.added else "Nothing new to search.",
        "notes": notes,
    }
