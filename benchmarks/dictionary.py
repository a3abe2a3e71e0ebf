"""Identification and location: the published form beside the product's, on the same events."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING

from benchmarks.harness import DATA, Table, seconds, verdict

if TYPE_CHECKING:
    from catalog.domain.atoms import Dictionary
    from tests.support.identified import Case

#: The days that are tested, after learning on day 1.
TEST_DAYS = {"grid39": (2, 3), "grid140": (2,), "feeder": (2,)}
#: The least share right: with all PMUs, and without a fifth of them.
TARGETS = {"grid39": (0.98, 0.95), "grid140": (0.95, None), "feeder": (None, None)}
PLACE_TARGETS = {"line_trip": 0.9, "short_circuit": 1.0, "load_change": 0.75}
HEADINGS = ["Test", "Events", "Published form", "Product", "Target"]


def _row(name: str, published: Sequence[bool], own: Sequence[bool], least: float | None = None):
    shares = [sum(right) / len(right) for right in (published, own)]
    target = least and verdict(f"{100 * least:.0f} %", shares[1] >= least)
    return [name, len(own), *(f"{100 * share:.1f} %" for share in shares), target]


def _scored(name: str, pair: Sequence["Dictionary"], cases: Sequence["Case"], least=None):
    """An event of a kind that was not learned is right when it comes back unknown."""
    from tests.support.identified import names

    wanted = [case.label if case.label in pair[0].labels else None for case in cases]
    right = [[a == b for a, b in zip(names(d, cases), wanted, strict=True)] for d in pair]
    return _row(name, *right, least)


def _both_forms(cases: Sequence["Case"]) -> tuple["Dictionary", "Dictionary"]:
    from tests.support.identified import learned, refined
    from workers.methods.dictionary import Form

    return learned(cases, Form.PUBLISHED), refined(cases)


def _detected(name: str) -> tuple[list["Case"], list["Case"]]:
    """The learning day's events and the test days', as default `analyze` stores them."""
    from tests.support.clustered_days import analyse
    from tests.support.identified import detected
    from tests.support.runner import Pmucat

    with tempfile.TemporaryDirectory() as home, Pmucat(Path(home)) as pmucat:
        analyse(pmucat, name, DATA / name, 1, *TEST_DAYS[name])
        first = detected(pmucat, name, DATA / name, 1)
        return first, detected(pmucat, name, DATA / name, *TEST_DAYS[name])


def _recorded_rows(name: str, first: list["Case"], later: list["Case"]) -> Iterator[list[object]]:
    from tests.support.identified import but, only, shifted, without_a_fifth

    pair, (whole, thinned) = _both_forms(first), TARGETS[name]
    known = only(later, *pair[0].labels)
    yield _scored(f"`{name}`: identified correctly (IAR)", pair, known, whole)
    few = verdict("40", len(pair[1].atoms) <= 40) if name == "grid39" else None
    yield ["atoms", len(first), *(len(dictionary.atoms) for dictionary in pair), few]
    yield _scored("onset one frame early", pair, shifted(known, -1))
    yield _scored("onset three frames late", pair, shifted(known, 3))
    handful = [case for label in pair[0].labels for case in only(first, label)[:3]]
    yield _scored("learned from three events of each label", _both_forms(handful), known)
    if new := [case for case in later if case.label not in pair[0].labels]:
        yield _scored("new kinds that come back unknown", pair, new)
    if faults := only(later, "short_circuit"):
        yield _scored("a fifth of the PMUs removed", pair, without_a_fifth(known), thinned)
        blind, least = _both_forms(but(first, "short_circuit")), thinned and 0.9
        yield _scored("short circuits not learned: unknown", blind, faults, least)


def _location(cases: Sequence["Case"]) -> Table:
    from tests.naive import dictionary as naive
    from workers.methods.dictionary.location import locate

    forms = (
        [naive.locate(case.signature) for case in cases],
        [[place.pmu for place in locate(case.signature)] for case in cases],
    )

    def within(top: int, label: str | None) -> list[list[bool]]:
        return [
            [
                not set(case.location).isdisjoint(ranked[:top])
                for case, ranked in zip(cases, form, strict=True)
                if label in (None, case.label)
            ]
            for form in forms
        ]

    rows = [
        _row(f"{label}: first choice (ELAR)", *within(1, label), PLACE_TARGETS.get(label))
        for label in sorted({case.label for case in cases})
    ]
    rows.append(_row("all: among the top three (ALAR)", *within(3, None), 0.95))
    method = "The simulated `grid39`, days 2 and 3, at the detected onsets. Every bus has a PMU."
    return Table("Location", method, HEADINGS, rows)


def recorded() -> Iterator[Table]:
    days = {name: _detected(name) for name in TEST_DAYS}
    yield Table(
        "Identification",
        "Simulated recordings, learned on day 1 and tested on the other days. The events are those "
        "of the logs that default `analyze` found, at its onsets. Unknown counts as wrong for a "
        "kind that was learned. The paper's own data is not public, so its figures are not for "
        "the same work.",
        HEADINGS,
        [row for name, events in days.items() for row in _recorded_rows(name, *events)],
    )
    yield _location(days["grid39"][1])


def conditions() -> Iterator[Table]:
    from tests.support.identified import GRID, simulated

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
        "A dictionary in other conditions",
        "Learned from 80 simulated events on 60 buses with 20 PMUs (voltage and frequency, 30 "
        "frames a second, faults cleared in 0.1 s), and tested at the true onsets.",
        HEADINGS,
        [
            _scored(name, pair, simulated(network, 40, 2, clearing_s))
            for name, (network, clearing_s) in changes.items()
        ],
    )


def speed() -> Iterator[Table]:
    from catalog.domain.atoms import Atom
    from tests.naive import dictionary as naive
    from tests.support.identified import GRID, examples, simulated
    from workers.methods.dictionary import building
    from workers.methods.dictionary.features import features
    from workers.methods.dictionary.forms import observe
    from workers.methods.dictionary.identification import Identifier
    from workers.methods.dictionary.location import locate

    cases = simulated(replace(GRID, buses=39), 100)
    made, how = examples(cases[:80] * 12 + cases[:40])
    unpruned = tuple(Atom(example.label, example.basis) for example in made)
    identifier = Identifier(replace(building.build(made, how), atoms=unpruned))
    pairs = [(atom.label, atom.basis.T) for atom in unpruned]

    def milliseconds(work) -> float:
        return 1000 * median(seconds(partial(work, case.signature), 5) for case in cases[80:])

    own = milliseconds(identifier.identify)
    seen = observe(cases[-1].signature, how)
    comparing = 1000 * seconds(partial(identifier.answer, seen.basis, features(seen.response)), 20)
    yield Table(
        "Identifying one event",
        "From a simulated event's waveform (39 PMUs, voltage and frequency) to its answer, against "
        f"{len(unpruned):,} atoms and as many examples. The median of 20 events, each at its "
        "best of 5.",
        ["Work", "Milliseconds", "Target"],
        [
            ("The product", own, verdict("2 ms", own < 2)),
            ("Of that, the comparison with atoms and examples", comparing, None),
            (
                "The published form, atom by atom",
                milliseconds(lambda s: naive.identify(pairs, s)),
                None,
            ),
            ("Location", milliseconds(locate), None),
        ],
    )


SECTIONS = {"dictionary": recorded, "dictionary-conditions": conditions, "dictionary-speed": speed}
