"""What the catalog keeps of each event: its signature, features, place, kind and measures."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import GRADUAL, Detection, FoundEvent, Place, Signature
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES, Channel
from workers.methods.dictionary.location import MOST_PLACES, locate
from workers.methods.fusion import sizing
from workers.methods.fusion.candidates import EventCandidate
from workers.methods.fusion.floor import Floor
from workers.methods.fusion.ringing import ringing
from workers.methods.fusion.swings import is_sustained
from workers.methods.measures import assessment, severity
from workers.methods.measures.evidence import Evidence, Meter
from workers.methods.signal.change_scorer import FREQUENCIES, ChangeScorer
from workers.methods.signal.noise import noise, row_medians
from workers.methods.signal.spans import rows_by_pmu

#: A signature's seconds before the onset, and the least and the most after it.
_BEFORE_S, _AFTER_S, _LONGEST_S = 1.0, 5.0, 40.0
#: On a slow source it has at least this many frames on each side.
_FEWEST_FRAMES = 5
#: A signature holds whole PMUs, the most affected first, until it has this many channels.
_MOST_CHANNELS = 500
#: Seconds before the onset that give a signature's noise, and the fewest frames that can.
_NOISE_S, _NOISE_FRAMES = 5.0, 12


def describe(
    scorer: ChangeScorer, candidates: Sequence[EventCandidate], until: int | None = None
) -> tuple[FoundEvent, ...]:
    """The candidates are in order, and each is measured no further than the next.

    `until` is the onset of the event that follows the last.
    """
    if not candidates:
        return ()
    meter, following = Meter(scorer.signals), [*(each.onset for each in candidates[1:]), until]
    return tuple(_event(scorer, meter, *pair) for pair in zip(candidates, following, strict=True))


def _event(
    scorer: ChangeScorer, meter: Meter, candidate: EventCandidate, until: int | None
) -> FoundEvent:
    signals, onset = scorer.signals, candidate.onset
    detections = tuple(sorted(candidate.detections, key=lambda d: (d.onset, d.detector)))
    stop = max(candidate.stop, onset + 1)
    swing = _swing(scorer, candidate, min(stop, until or stop))
    limits = sorted((d for d in detections if d.detector == "limits"), key=lambda d: -d.score)
    beyond = [d for d in limits if d.places]
    sudden = not detections or any(d.detector not in GRADUAL for d in detections)
    sustained = bool(swing and is_sustained(swing, signals.rate))
    # A ringdown is largest at the machines that swing, which is not where its cause was.
    places = swing.places if swing and (sustained or not sudden) else ()
    if beyond and not sudden:
        places = _by_departure(beyond)
    dead = meter.out_of_service(Evidence(onset, stop, until))
    signature = _signature(scorer, onset, stop, dead, [place.pmu for place in places])
    places = places or locate(signature)
    evidence = Evidence(
        onset,
        stop,
        until,
        places[0].pmu if places else None,
        sudden,
        voltage_limit=bool(beyond),
        excursion=len(limits) > len(beyond) or any(d.detector == "frequency" for d in detections),
        in_frequency=any(c.quantity in FREQUENCIES for d in candidate.steps for c in d.channels),
        oscillation=swing.oscillation if swing else None,
        swing=range(swing.onset, swing.stop) if swing else range(0),
        sustained=sustained,
    )
    facts = assessment.measure(meter, evidence)
    learned = [channel for d in detections if d.detector == "gan" for channel in d.channels]
    return FoundEvent(
        onset=onset,
        stop=stop,
        detections=detections,
        signature=signature,
        features=_features(learned or candidate.channels),
        confidence=confidence(detections),
        severity=severity.of(facts),
        places=places,
        oscillation=evidence.oscillation,
        assessment=assessment.assess(facts),
    )


def _swing(scorer: ChangeScorer, candidate: EventCandidate, stop: int) -> Detection | None:
    """Its largest mode, if one is above the floor."""
    swings = [detection for detection in candidate.detections if detection.oscillation]
    if not swings and candidate.steps and (fitted := ringing(scorer, candidate, stop)):
        swings = [replace(fitted, size=sizing.of_swing(scorer, Floor.of(scorer.signals), fitted))]
    return max((s for s in swings if s.size >= 1), key=lambda swing: swing.size, default=None)


def _by_departure(beyond: Sequence[Detection]) -> tuple[Place, ...]:
    """From detections of `limits`, the furthest from nominal first."""
    scores = {d.places[0].pmu: d.score / beyond[0].score for d in beyond[::-1]}
    ranked = sorted(scores, key=lambda pmu: -scores[pmu])
    return tuple(Place(pmu, scores[pmu]) for pmu in ranked[:MOST_PLACES])


def confidence(detections: Iterable[Detection]) -> float:
    """One half for a single detector at its threshold, and nearer 1 with margin and agreement.

    A detector's doubt is half of (threshold / score). The least doubt counts in full, and the
    others by their square roots, since all detectors look at the same noise.
    """
    doubts: dict[str, float] = {}
    for detection in detections:
        margin = detection.score / detection.threshold if detection.threshold > 0 else 1.0
        doubt = 0.5 / max(margin, 1.0)
        doubts[detection.detector] = min(doubt, doubts.get(detection.detector, 1.0))
    least, *others = sorted(doubts.values()) or [0.0]
    return 1 - least * math.sqrt(math.prod(others))


def _features(channels: Iterable[Channel]) -> tuple[str, ...]:
    names = {f"{c.quantity}:{c.phase}" if c.phase else str(c.quantity) for c in channels}
    return tuple(sorted(names))


def _signature(
    scorer: ChangeScorer, onset: int, stop: int, dead: set[str], wanted: Sequence[str]
) -> Signature:
    signals = scorer.signals
    before = max(signals.frames(_BEFORE_S), _FEWEST_FRAMES)
    after = min(max(stop - onset, signals.frames(_AFTER_S)), signals.frames(_LONGEST_S))
    cut = signals.between(onset - before, onset + max(after, _FEWEST_FRAMES))
    lead = signals.between(onset - max(signals.frames(_NOISE_S), 2 * _NOISE_FRAMES), onset).values
    known = np.count_nonzero(~np.isnan(lead), axis=1) >= _NOISE_FRAMES
    sigma = np.maximum(np.where(known, noise(lead), scorer.noise), scorer.floor)
    rows = _kept_rows(cut, before, sigma, dead, wanted)
    cut = cut.take(rows)
    # How many turns an unwrapped angle has made depends on where its stretch of data began.
    angles = cut.rows(*ANGLES)
    turns = np.rint(np.nan_to_num(row_medians(cut.values[angles, : before + 1])) / 360)
    cut.values[angles] -= 360 * turns[:, None]
    return Signature(cut, onset, sigma[rows])


def _kept_rows(
    cut: Recording, before: int, sigma: NDArray[np.float32], dead: set[str], wanted: Sequence[str]
) -> list[int]:
    """The rows in service. A wide source keeps the `wanted` PMUs and those that moved most."""
    held = np.flatnonzero(~np.isnan(cut.values).all(axis=1)).tolist()
    present = [row for row in held if cut.channels[row].pmu not in dead]
    if len(present) <= _MOST_CHANNELS:
        return present or list(range(min(len(cut.channels), _MOST_CHANNELS)))
    early = cut.values[:, before : 2 * before + 1] - row_medians(cut.values[:, :before])[:, None]
    moved = np.nan_to_num(np.fmax.reduce(np.abs(early), axis=1)) / sigma
    moved[cut.rows(*ANGLES)] = 0
    moved[[row for row in present if cut.channels[row].pmu in wanted[:MOST_PLACES]]] = np.inf
    kept: list[int] = []
    for rows in sorted(rows_by_pmu(cut, present).values(), key=lambda rows: -moved[rows].max()):
        if len(kept) < _MOST_CHANNELS:
            kept += rows
    return sorted(kept)
