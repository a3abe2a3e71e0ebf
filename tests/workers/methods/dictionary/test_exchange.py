import json
from dataclasses import replace
from functools import cache, reduce
from operator import getitem

import numpy as np
import pytest

from benchmarks.curation.cases import examples, simulated
from catalog.domain.errors import InputError
from workers.methods.dictionary import Form, building, exchange
from workers.methods.dictionary.features import OF_RESPONSE
from workers.methods.dictionary.identification import Identifier


@cache
def written(form=Form.EXTENDED):
    dictionary = building.build(*examples(simulated()[:8], form), trees=5)
    return dictionary, exchange.dumps(exchange.Document(dictionary, 8))


def with_value(path, value):
    content = json.loads(written()[1])
    reduce(getitem, path[:-1], content)[path[-1]] = value
    return json.dumps(content).encode()


@pytest.mark.parametrize("form", Form)
def test_a_dictionary_answers_the_same_after_a_round_trip(form):
    dictionary, text = written(form)
    read = exchange.loads(text.encode(), "study.json").dictionary
    np.testing.assert_equal(read.arrays, dictionary.arrays)
    for case in simulated()[8:]:
        answers = [Identifier(each).identify(case.signature) for each in (read, dictionary)]
        assert answers[0] == answers[1]


def test_a_file_of_the_first_format_is_read_answers_and_is_written_as_it_was():
    made, how = examples(simulated()[:8])
    first = [replace(each, variants=each.variants[:, :OF_RESPONSE]) for each in made]
    text = exchange.dumps(exchange.Document(building.build(first, how, trees=5), 8))
    assert json.loads(text)["format_version"] == 1
    read = exchange.loads(text.encode(), "study.json")
    assert json.loads(exchange.dumps(read)) == json.loads(text)
    said = [Identifier(read.dictionary).identify(case.signature).label for case in simulated()[:8]]
    assert said == [case.label for case in simulated()[:8]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_is_read(encoding):
    text = json.dumps(json.loads(written()[1]), indent=1).replace("\n", "\r\n")
    read = exchange.loads(text.encode(encoding), "study.json")
    assert read.dictionary.labels == written()[0].labels


def test_a_label_may_be_renamed_in_the_file():
    text = written()[1].replace("generator_trip", "unit_lost")
    renamed = Identifier(exchange.loads(text.encode(), "study.json").dictionary)
    said = [renamed.identify(case.signature).label for case in simulated()[:8]]
    assert said == [case.label.replace("generator_trip", "unit_lost") for case in simulated()[:8]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not whole JSON"),
        (b'{"format": "pmucat-dictionary", "atoms": [', "not whole JSON"),
        (b"\x80\x04\x95 binary", "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (b"[]", "not a dictionary"),
    ],
    ids=["empty", "cut short", "binary", "nested deep", "a list"],
)
def test_another_file_is_refused_with_the_cause(content, cause):
    with pytest.raises(InputError, match=f"study.json cannot be imported, because it is {cause}"):
        exchange.loads(content, "study.json")


def test_a_file_past_the_limit_is_refused():
    with pytest.raises(InputError, match="larger than 64 MiB"):
        exchange.loads(bytes(exchange.MOST_BYTES + 1), "study.json")


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        (["format_version"], 99, "format version"),
        (["examples"], -1, "out of range"),
        (["preprocessing", "form"], "other", "form is none of"),
        (["preprocessing", "rate"], 0, "out of range"),
        (["preprocessing", "rate"], float("nan"), "out of range"),
        (["preprocessing", "window_s"], 1e9, "out of range"),
        (["preprocessing", "window_s"], 2, "orthonormal rows of 60"),
        (["labels", 0], "line_trip", "labels"),
        (["labels", 0], ["a"], "labels"),
        (["atoms"], [], "atoms"),
        (["atoms", 0, "label"], "other", "labels"),
        (["atoms", 0, "label"], 7, "`label`"),
        (["atoms", 0, "basis", 0, 0], 5, "orthonormal"),
        (["atoms", 0, "basis", 0, 0], None, "impossible number"),
        (["atoms", 0, "basis", 0, 0], [1], "not a table"),
        (["arrays"], None, "`arrays`"),
        (["arrays", "link", 0], 0, "trees are damaged"),
        (["arrays", "link", 0], 10**6, "trees are damaged"),
        (["arrays", "link", -1], 4, "trees are damaged"),
        (["arrays", "link", 0], 2.5, "impossible number"),
        (["arrays", "link", 0], 10**400, "not a table"),
        (["arrays", "trait", 0], 10**4, "trees are damaged"),
        (["arrays", "roots", 0], -1, "trees are damaged"),
        (["arrays", "left_share", 0], 2, "trees are damaged"),
        (["arrays", "threshold"], [1], "differ in length"),
        (["arrays", "spreads", 0, 0], 0, "examples do not agree"),
        (["arrays", "example_labels", 0], 3, "examples do not agree"),
        (["arrays", "examples", 0, 0], float("inf"), "impossible number"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_damaged_file_is_refused_with_the_cause(path, value, cause):
    with pytest.raises(InputError, match=cause):
        exchange.loads(with_value(path, value), "study.json")
