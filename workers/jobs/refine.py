"""Rebuilds a source's dictionary from the events that a person or a log has labelled."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from catalog.curation import dictionaries, identifications
from catalog.curation.dictionaries import DictionaryOrigin, DictionaryVersion
from catalog.db.locks import Lock, hold
from catalog.domain.atoms import Dictionary, Doubt, Preprocessing
from catalog.events import signatures
from workers.jobs.interface import Outcome, Run
from workers.methods.dictionary import Form, building, forms, validation
from workers.methods.dictionary.building import Example
from workers.methods.dictionary.identification import Identifier
from workers.methods.dictionary.validation import Comparison, Incumbent
from workers.steps.identify import as_named, identify_again

#: The latest events of each label that are learned from. More add time, and little else.
MOST_EXAMPLES_A_LABEL = 300
_MOST_SHOWN = 5


@dataclass(frozen=True)
class _Candidate:
    dictionary: Dictionary
    origin: DictionaryOrigin
    doubts: Sequence[Doubt]
    #: With the dictionary that it would replace, if there is one.
    comparison: Comparison | None
    #: The labels with one example, which cross-validation cannot test.
    untested: Sequence[str]


def refine(run: Run) -> Outcome:
    """Parameters: `form`, which defaults to the current dictionary's, and `force`."""
    outcome = _rebuild(run)
    current = dictionaries.current(run.db, run.source)
    # A version that was not published just now may be one whose first pass was interrupted.
    if current and not current.applied:
        outcome["summary"] += f" {identify_again(run.db, run.source, run.progress)}"
    return outcome


def _rebuild(run: Run) -> Outcome:
    state = dictionaries.current_state(run.db, run.source)
    current = dictionaries.current(run.db, run.source)
    usual = current.dictionary.preprocessing.form if current else Form.EXTENDED
    form = Form(run.parameters.get("form") or usual)
    forced = bool(run.parameters.get("force")) or form != usual
    taught = identifications.training_labels(run.db, run.source, MOST_EXAMPLES_A_LABEL)
    if not taught.labels:
        return _unchanged(
            "No event has a label from a person or a log, so there is nothing to learn from. "
            "Use `pmucat label import` or `pmucat label event`."
        )
    if current and not forced and (known := _built_from(run, current, taught.digest)):
        return _unchanged(
            f"The labelled events are those of version {known}; version {current.version} stays."
        )
    how = forms.preprocessing(form, float(run.source.grid.rate))
    examples = _examples(run, taught.labels, how)
    if not examples:
        return _unchanged(f"No labelled event has data that the {form} form can use.")
    candidate = _candidate(run, examples, how, taught.digest, current)

    hold(run.db, Lock.EVENTS, run.source.source_id)
    if dictionaries.current_state(run.db, run.source) != state:
        return _unchanged("The dictionary was changed meanwhile. Run `pmucat run refine` again.")
    identifications.record_doubts(run.db, run.source, candidate.doubts)
    notes = _notes(candidate, len(taught.labels) - len(examples))
    return _decide(run, candidate, forced) | {"doubtful": len(candidate.doubts), "notes": notes}


def _unchanged(summary: str) -> Outcome:
    return {"published": False, "summary": summary}


def _built_from(run: Run, current: DictionaryVersion, digest: bytes) -> int | None:
    """The version that these very events gave. Trying the latest too lets a restored one stay."""
    latest = dictionaries.version(
        run.db, run.source, dictionaries.latest_version(run.db, run.source)
    )
    same = (stored for stored in (current, latest) if stored.origin.digest == digest)
    return next((s.version for s in same if not forms.lacks_levels(s.dictionary)), None)


def _examples(run: Run, labels: Mapping[int, str], how: Preprocessing) -> list[Example]:
    examples = []
    for done, (event_id, signature) in enumerate(signatures.load(run.db, run.source, [*labels])):
        run.progress("Reading labelled events", done / len(labels))
        if example := building.example(event_id, labels[event_id], signature, how):
            examples.append(example)
    return examples


def _candidate(
    run: Run,
    examples: Sequence[Example],
    how: Preprocessing,
    digest: bytes,
    current: DictionaryVersion | None,
) -> _Candidate:
    answers = validation.cross_validate(
        examples, how, lambda share: run.progress("Cross-validating", share)
    )
    # The published form learns from every label, and errs too often to doubt one.
    doubts = validation.doubts(examples, answers, how) if how.form == Form.EXTENDED else []
    learned = validation.undoubted(examples, doubts)
    held_out = {event_id: answer.label for event_id, answer in answers.items()}
    accuracy = validation.accuracy(examples, answers)
    counts = Counter(example.label for example in examples)
    untested = sorted(label for label, count in counts.items() if count == 1)
    tested = len(examples) - len(untested)
    comparison = None
    if current:
        comparison = validation.compare(examples, answers, _incumbent(run, current, examples))
    return _Candidate(
        building.build(learned, how),
        DictionaryOrigin("refine", len(learned), accuracy, digest, held_out, tested),
        doubts,
        comparison,
        untested,
    )


def _incumbent(run: Run, current: DictionaryVersion, examples: Sequence[Example]) -> Incumbent:
    """It answers the events that it never saw. For the others, its cross-validation speaks."""
    dictionary = as_named(current)
    origin, identifier = current.origin, Identifier(dictionary)
    answers = dict(origin.held_out)
    unseen = [example.event_id for example in examples if example.event_id not in answers]
    for event_id, signature in signatures.load(run.db, run.source, unseen):
        answer = identifier.identify(signature)
        answers[event_id] = answer.label if answer else None
    imported = origin.made_by == "import"
    return Incumbent(answers, dictionary.labels, origin.accuracy, imported)


def _decide(run: Run, candidate: _Candidate, forced: bool) -> Outcome:
    dictionary, origin = candidate.dictionary, candidate.origin
    against = candidate.comparison
    figures = {
        "atoms": len(dictionary.atoms),
        "labels": len(dictionary.labels),
        "examples": origin.examples,
        "accuracy": origin.accuracy,
        "tested": origin.tested,
    }
    if against and against.objection and not forced:
        return figures | _unchanged(
            f"The new dictionary was not published: {against.objection} ({against.candidate:.1%} "
            f"right against the current one's {against.incumbent:.1%}). Check the labels, or "
            "use --force."
        )
    version = dictionaries.publish(run.db, run.source, dictionary, origin)
    summary = (
        "Published dictionary version {version} (atoms: {atoms}, labels: {labels}, labelled "
        "events: {examples}). {scored}"
    ).format(version=version, scored=_score(candidate), **figures)
    return figures | {"published": True, "version": version, "summary": summary}


def _score(candidate: _Candidate) -> str:
    """The accuracy, with what it was measured on and what it leaves out."""
    accuracy, tested = candidate.origin.accuracy, candidate.origin.tested
    if accuracy is None or tested is None:
        return "Its accuracy is unknown: cross-validation needs two examples of a label."
    right = f"Cross-validation named {round(accuracy * tested)} of {tested} events right"
    if not candidate.untested:
        return f"{right} ({accuracy:.1%})."
    labels = len(candidate.dictionary.labels)
    return (
        f"{right}, but could not test {len(candidate.untested)} of the {labels} labels, which have "
        "one example each: expect more mistakes."
    )


def _notes(candidate: _Candidate, unusable: int) -> list[str]:
    notes = [
        f"Event {doubt.event_id} is labelled {doubt.label} but looks like {doubt.looks_like}."
        for doubt in candidate.doubts[:_MOST_SHOWN]
    ]
    if len(candidate.doubts) > _MOST_SHOWN:
        notes.append(f"report.doubtful_labels lists all {len(candidate.doubts)} such labels.")
    if candidate.untested and len(candidate.dictionary.labels) > 1:
        shown = ", ".join(candidate.untested[:_MOST_SHOWN])
        more = " and others" if len(candidate.untested) > _MOST_SHOWN else ""
        notes.append(f"Label another event of: {shown}{more}.")
    if unusable:
        notes.append(f"Labelled events left out for lack of data at the onset: {unusable}.")
    if len(candidate.dictionary.labels) == 1:
        notes.append("With one label, every event is either that or unknown.")
    return notes
