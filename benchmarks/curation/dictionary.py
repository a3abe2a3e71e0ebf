"""Identification and location: the default beside the published form and a nearest neighbour."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.curation import baselines
from benchmarks.curation.cases import (
    GRID,
    Case,
    but,
    detected,
    learned,
    names,
    only,
    refined,
    shifted,
    simulated,
    without_a_fifth,
)
from benchmarks.curation.clip_sets import by_dictionary, outcomes
from benchmarks.curation.clustered_days import analyse
from benchmarks.curation.clusters import DAYS
from benchmarks.harness import DATA, Table
from benchmarks.runner import Pmucat
from catalog.domain.atoms import Dictionary
from catalog.readers.event_log import read_log
from workers.methods.dictionary import Form
from workers.methods.dictionary.identification import Identifier
from workers.methods.dictionary.location import locate

HEADINGS = ["Test", "Events", "Default", "Published", "1-NN"]
#: A few examples of each label are drawn at random this many times.
_DRAWS = 5


def _row(name: str, *right: Sequence[bool], events: int = 0) -> list[object]:
    """Out of `events`, where that is more than were answered."""
    events = events or len(right[0])
    return [name, events, *(f"{100 * sum(own) / events:.1f} %" for own in right)]


def _right(dictionaries: Sequence[Dictionary], cases: Sequence[Case]) -> list[list[bool]]:
    """An event of a kind that was not learned is right when it comes back unknown."""
    wanted = [case.label if case.label in dictionaries[0].labels else None for case in cases]
    return [[a == b for a, b in zip(names(d, cases), wanted, strict=True)] for d in dictionaries]


def _scored(name: str, pair: Sequence[Dictionary], cases: Sequence[Case]) -> list[object]:
    return _row(name, *_right(pair, cases))


def _both_forms(cases: Sequence[Case]) -> tuple[Dictionary, Dictionary]:
    return refined(cases), learned(cases, Form.PUBLISHED)


def _rows(name: str, first: list[Case], later: list[Case]) -> Iterator[list[object]]:
    pair = _both_forms(first)
    labels = pair[0].labels
    known = only(later, *labels)
    right = [*_right(pair, known), outcomes([(first, known)], baselines.nearest_neighbour)]
    yield _row(f"**`{name}`**: identified right (IAR)", *right)
    logged = [r for day in DAYS[name][1:] for r in read_log(DATA / name / f"day{day}.events.csv")]
    if (count := sum(row.label in labels for row in logged)) > len(known):
        yield _row("the same, with undetected events as wrong", *right, events=count)
    yield from _from_a_few([only(first, label) for label in labels], known)
    yield [*_scored("onset one frame early", pair, shifted(known, -1)), None]
    yield [*_scored("onset three frames late", pair, shifted(known, 3)), None]
    if new := [case for case in later if case.label not in labels]:
        yield [*_scored("new kinds come back unknown", pair, new), None]
    if faults := only(later, "short_circuit"):
        yield [*_scored("a fifth of the PMUs removed", pair, without_a_fifth(known)), None]
        blind = _both_forms(but(first, "short_circuit"))
        yield [*_scored("short circuits, not learned, come back unknown", blind, faults), None]
    yield ["atoms", len(first), *(len(dictionary.atoms) for dictionary in pair), None]


def _from_a_few(by_label: list[list[Case]], tested: list[Case]) -> Iterator[list[object]]:
    random = np.random.default_rng(0)

    def drawn(count: int) -> list[Case]:
        return [own[n] for own in by_label for n in random.permutation(len(own))[:count]]

    for name, draws in {
        "from each label's first three events": [[case for own in by_label for case in own[:3]]],
        f"from three at random, {_DRAWS} times": [drawn(3) for _ in range(_DRAWS)],
        f"from one at random, {_DRAWS} times": [drawn(1) for _ in range(_DRAWS)],
    }.items():
        trials = [(few, tested) for few in draws]
        yield _row(
            name,
            outcomes(trials, by_dictionary),
            outcomes(trials, lambda few, rest: by_dictionary(few, rest, Form.PUBLISHED)),
            outcomes(trials, baselines.nearest_neighbour),
        )


def _location(first: Sequence[Case], cases: Sequence[Case]) -> Table:
    paper = Identifier(learned(first, Form.PUBLISHED))
    forms = (
        [locate(c.signature) for c in cases],
        [paper.identify(c.signature).places for c in cases],
    )

    def within(top: int, label: str | None) -> list[list[bool]]:
        return [
            [
                any(place.pmu in case.location for place in ranked[:top])
                for case, ranked in zip(cases, form, strict=True)
                if label in (None, case.label)
            ]
            for form in forms
        ]

    labels = sorted({case.label for case in cases})
    rows = [_row(f"{label}: first choice (ELAR)", *within(1, label)) for label in labels]
    rows.append(_row("all: among the top three (ALAR)", *within(3, None)))
    method = "`grid39`, days 2 and 3, at the detected onsets. Every bus has a PMU."
    return Table("Location (simulated)", method, HEADINGS[:-1], rows)


def recorded() -> Iterator[Table]:
    with TemporaryDirectory() as home, Pmucat(Path(home)) as pmucat:
        for name, days in DAYS.items():
            analyse(pmucat, name, DATA / name, *days)
        yield from tables(pmucat)


def tables(pmucat: Pmucat) -> Iterator[Table]:
    days = {
        name: [detected(pmucat, name, DATA / name, *some) for some in (own[:1], own[1:])]
        for name, own in DAYS.items()
    }
    yield Table(
        "Identification of whole days (simulated)",
        "Learned on day 1 and tested on the other days, on the logged events that `analyze` found. "
        "Unknown counts as wrong for a kind that was learned. 1-NN is the nearest neighbour on the "
        "measures, and never says unknown.",
        HEADINGS,
        [row for name, events in days.items() for row in _rows(name, *events)],
    )
    yield _location(*days["grid39"])


def conditions() -> Iterator[Table]:
    usual = replace(GRID, buses=60, pmus=20, seed=11)
    pair = _both_forms(simulated(usual, 80))
    changes = {
        "another day": (usual, 0.1),
        "faults cleared in 0.05 s": (usual, 0.05),
        "faults cleared in 0.3 s": (usual, 0.3),
        "25 frames a second, 50 Hz": (replace(usual, rate=25, nominal_hz=50), 0.1),
        "60 frames a second": (replace(usual, rate=60), 0.1),
        "five times the noise": (replace(usual, noise=5), 0.1),
        "half of the PMUs": (replace(usual, pmus=10), 0.1),
        "voltage alone": (replace(usual, channels=("vp_m",)), 0.1),
        "another network": (replace(usual, seed=12), 0.1),
    }
    yield Table(
        "A dictionary in other conditions (simulated)",
        "Learned from 80 simulated events on 60 buses with 20 PMUs (voltage and frequency, 30 "
        "frames a second, faults cleared in 0.1 s), and tested at the true onsets.",
        HEADINGS[:-1],
        [
            _scored(name, pair, simulated(network, 40, 2, clearing_s))
            for name, (network, clearing_s) in changes.items()
        ],
    )
