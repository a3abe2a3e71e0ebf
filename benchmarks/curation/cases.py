"""Labelled events for tests and benchmarks, and ways to spoil and score them."""

from dataclasses import dataclass, field, replace
from functools import cache, lru_cache

import numpy as np

from catalog.db import database
from catalog.domain.findings import Signature
from catalog.domain.measures import Assessment
from catalog.domain.recording import to_ns
from catalog.events import assessments, signatures
from catalog.readers.event_log import read_log
from catalog.samples import sources
from pmucat.simulation import grid, plan
from workers.methods import analysis
from workers.methods.dictionary import Form, building, forms, validation
from workers.methods.dictionary.identification import Identifier
from workers.methods.evaluation import scoring
from workers.methods.signal.noise import noise

GRID = grid.Grid(buses=12, channels=("vp_m", "f"), seed=7)
_APART_S = 32


@dataclass(frozen=True)
class Case:
    signature: Signature
    label: str
    location: tuple[str, ...]
    #: The rest is known only of an event that `analyze` found.
    assessment: Assessment = field(default_factory=Assessment)
    vector: tuple[str, ...] = ()
    cluster_id: int = 0
    record: str = ""


@cache
def simulated(network=GRID, count=24, day=1, clearing_s=0.1):
    """Events of the four usual kinds, cut at their true onsets."""
    seconds = _APART_S * count + 5
    planned = [
        replace(event, seconds=clearing_s)
        for event in plan.schedule(seconds, grid.USUAL_KINDS, every_s=_APART_S, quiet_s=5, seed=day)
    ]
    simulation = grid.simulate(seconds, network, planned, seed=day)
    signals = analysis.prepare(simulation.recording).signals
    sigma, second = noise(signals.values), signals.frames(1)
    return tuple(
        Case(
            Signature(signals.between(at - second, at + 5 * second), at, sigma),
            row.label,
            row.location,
        )
        for at, row in zip(simulation.onsets, simulation.events, strict=True)
    )


def detected(pmucat, source, folder, *days):
    """The events that `analyze` found and the days' logs hold."""
    rows = pmucat.sql("SELECT event_id, onset FROM report.events WHERE source = %s", [source])
    logged = [row for day in days for row in read_log(folder / f"day{day}.events.csv")]
    pairs = scoring.detection([to_ns(row["onset"]) for row in rows], logged).pairs
    truth = {rows[at]["event_id"]: (logged[n].label, logged[n].location) for n, at in pairs}
    return stored(pmucat, source, truth)


def stored(pmucat, source, truth):
    """The events whose ids `truth` gives a label and a location."""
    query = "SELECT event_id, features, cluster_id, record FROM report.events WHERE source = %s"
    rows = {row["event_id"]: row for row in pmucat.sql(query, [source])}
    with database.session(pmucat.database_url) as db:
        assessed = assessments.load(db, list(truth))
        return [
            Case(
                signature,
                *truth[n],
                assessed[n],
                tuple(rows[n]["features"]),
                rows[n]["cluster_id"],
                rows[n]["record"] or "",
            )
            for n, signature in signatures.load(db, sources.named(db, source), list(truth))
        ]


def examples(cases, form=Form.EXTENDED):
    how = forms.preprocessing(form, cases[0].signature.signals.rate)
    made = [_example(case.label, case.signature, how) for case in cases]
    return [replace(example, event_id=n) for n, example in enumerate(made) if example], how


@lru_cache(maxsize=512)
def _example(label, signature, how):
    return building.example(0, label, signature, how)


def learned(cases, form=Form.EXTENDED, trees=building.TREES):
    return building.build(*examples(cases, form), trees)


def refined(cases):
    """As `run refine` builds it: without the labels that look wrong."""
    made, how = examples(cases)
    doubts = validation.doubts(made, validation.cross_validate(made, how), how)
    return building.build(validation.undoubted(made, doubts), how)


def names(dictionary, cases):
    identifier = Identifier(dictionary)
    answers = [identifier.identify(case.signature) for case in cases]
    return [answer and answer.label for answer in answers]


def share_right(dictionary, cases):
    return float(
        np.mean([n == c.label for n, c in zip(names(dictionary, cases), cases, strict=True)])
    )


def only(cases, *labels):
    return [case for case in cases if case.label in labels]


def but(cases, label):
    return [case for case in cases if case.label != label]


def shifted(cases, frames):
    return [
        replace(case, signature=replace(case.signature, onset=case.signature.onset + frames))
        for case in cases
    ]


def keeping(signature, wanted):
    """With only the channels that `wanted` accepts."""
    rows = [row for row, channel in enumerate(signature.signals.channels) if wanted(channel)]
    return Signature(signature.signals.take(rows), signature.onset, signature.noise[rows])


def without_a_fifth(cases):
    """Each event loses another random fifth of its PMUs."""
    rng, thinned = np.random.default_rng(0), []
    for case in cases:
        pmus = case.signature.signals.pmus
        lost = set(rng.choice(pmus, round(len(pmus) / 5), replace=False))
        signature = keeping(case.signature, lambda channel, lost=lost: channel.pmu not in lost)
        thinned.append(replace(case, signature=signature))
    return thinned
