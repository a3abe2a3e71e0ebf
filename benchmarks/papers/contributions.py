"""What each paper's detector finds alone, as published and by default, and what it adds."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from benchmarks import field_sets
from benchmarks.harness import DATA, Table
from benchmarks.papers import faint_events, trials
from benchmarks.papers.known_events import FIELD, SIMULATED, known
from benchmarks.papers.trials import PAPERS
from workers.methods.detectors import QUICK

_TRAINED = (*QUICK, "gan")
#: Field sets with no list of all their events, and the simulation of a national fleet.
_UNLISTED = (
    *("appliances", "solar-plants", "toledo", "europe-frequency", "fleet", "power-quality"),
    *(name for name in field_sets.SETS if name.startswith("forced-oscillations")),
)


def _without(*names: str) -> list[str]:
    return [name for name in QUICK if name not in names]


def hard_test() -> Iterator[Table]:
    from benchmarks.papers.gan import trained

    companies: dict[str, Collection[str]] = {
        "`transient` alone": ["transient"],
        "The default": QUICK,
        **{f"The default without `{name}`": _without(name) for name in (*PAPERS, "oscillation")},
        "The default once `gan` is trained": _TRAINED,
    }
    rows: dict[str, list[object]] = {name: [name] for name in companies}
    for noise in faint_events.NOISES.values():
        fitted, scenes = field_sets.fit(faint_events.ambient(noise)), faint_events.scenes(noise)
        fitted = replace(fitted, models={**fitted.models, "gan": trained(noise)})
        raised = [(scene, trials.onsets(fitted, scene.raw, companies)) for scene in scenes]
        planted = sum(len(scene.onsets) for scene in scenes)
        for name, row in rows.items():
            found = sum(sum(scene.found(own[name])) for scene, own in raised)
            row += [f"{found} of {planted}", sum(scene.false(own[name]) for scene, own in raised)]
    yield Table(
        "Events of the hard test",
        "What `analyze` stores, with no setting changed.",
        ["Detectors", *(h for name in faint_events.NOISES for h in (f"Found, {name}", "False"))],
        list(rows.values()),
    )


def _score(name: str, companies: Mapping[str, Collection[str]]) -> dict[str, Counter[str]]:
    """For each set of detectors that suits a recording: its known events, hits and others."""
    recordings = field_sets.SETS[name](DATA)
    names = list(dict.fromkeys(each for company in companies.values() for each in company))
    fitted = field_sets.fit(list(recordings.values()), names)
    scores: dict[str, Counter[str]] = {}
    for key, recording in recordings.items():
        spans = known(name, key, recording)
        raised = trials.onsets(fitted, recording, companies)
        for company in (c for c, own in companies.items() if fitted.models.keys() & set(own)):
            onsets = raised.get(company, [])
            hits = sum(any(onset in span for onset in onsets) for span in spans)
            counts = {"known": len(spans), "found": hits, "other": max(len(onsets) - hits, 0)}
            scores.setdefault(company, Counter()).update(counts)
    return scores


def _cell(score: Counter[str] | None) -> str:
    return f"{score['found']} + {score['other']}" if score else "-"


def _alone(title: str, method: str, sets: Sequence[str], names: Sequence[str]) -> Table:
    companies = {"Default": QUICK} | {f"`{name}`": [name] for name in names}
    scores = {name: _score(name, companies) for name in sets}
    return Table(
        title,
        method,
        ["Detector", *(f"`{name}` ({own['Default']['known']})" for name, own in scores.items())],
        [[each, *(_cell(own.get(each)) for own in scores.values())] for each in companies],
    )


def papers_alone() -> Iterator[Table]:
    names = [form for name in PAPERS for form in (f"{name}-published", name)]
    method = (
        "Known events found + other events raised, with `--detector NAME` and no setting changed. "
        "The heading gives the number of known events. A dash: it does not suit that recording."
    )
    yield _alone("Field recordings", method, FIELD, names)
    yield _alone("Simulations", "The same.", SIMULATED, names)


def papers_added() -> Iterator[Table]:
    companies = {"Default": QUICK, "Without all four": _without(*PAPERS)}
    companies |= {f"Without `{name}`": _without(name) for name in PAPERS}
    rows = []
    for name in (*FIELD, *_UNLISTED, *SIMULATED):
        scores = _score(name, companies).values()
        listed = name not in _UNLISTED
        rows.append([f"`{name}`", *(_cell(s) if listed else s["other"] for s in scores)])
    yield Table(
        "The default with and without each",
        "Known events found + other events raised; a single number counts all events.",
        ["Recording", *companies],
        rows,
    )
