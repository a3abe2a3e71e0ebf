"""Clusters and identification on the labelled folders of clips, beside the plain methods."""

from collections import defaultdict

import numpy as np
import pytest

from benchmarks import field_sets
from benchmarks.curation import baselines
from benchmarks.curation.cases import Case, learned, names
from benchmarks.curation.clip_sets import FOLDERS, by_round, leaving_one_out, outcomes
from benchmarks.curation.clustered_days import agreement
from benchmarks.recordings import read
from workers.methods.clustering.partition import partition
from workers.methods.comparison import fingerprint
from workers.methods.labelling.main_event import main_event

#: The others take longer, and the benchmark runs them all.
DETECTORS = ("transient", "oscillation", "limits")


def main_events(recordings):
    found = field_sets.analyse(recordings, DETECTORS)
    return [
        Case(event.signature, path.parent.name, (), event.assessment, record=path.stem)
        for path, events in found.items()
        if (event := main_event(events, lambda each: each.severity))
    ]


def undated(folder, pattern):
    paths = sorted(folder.glob(pattern))
    return main_events({p: read([p], pmu="meter", start=field_sets.START) for p in paths})


@pytest.fixture(scope="module")
def substation(data):
    return undated(data / FOLDERS["substation"], "*/*.cfg")


@pytest.fixture(scope="module")
def appliances(data):
    return undated(data / FOLDERS["appliances"], "*/*.csv")


def clustered(cases):
    events = np.concatenate([fingerprint.of(case.signature, case.assessment) for case in cases])
    return partition(events).labels.tolist()


def assert_clustered(cases, least_ari):
    labels = [case.label for case in cases]
    own, ward = (agreement(labels, method(cases)).ari for method in (clustered, baselines.ward))
    assert own >= max(least_ari, ward)


def assert_identified(trials, least, trees=200):
    own = outcomes(trials, lambda known, tested: names(learned(known, trees=trees), tested))
    assert np.mean(own) >= max(least, np.mean(outcomes(trials, baselines.nearest_neighbour)))


def test_no_fault_on_the_test_feeder_shares_a_cluster_with_another_kind(data):
    records = defaultdict(list)
    for path in sorted((data / FOLDERS["feeder34"]).glob("*/*.cfg")):
        records[path.with_name(path.name.partition("_")[0])].append(path)
    cases = main_events({name: read(paths) for name, paths in records.items()})
    pairs = list(zip(cases, clustered(cases), strict=True))
    faults = [cluster for case, cluster in pairs if case.label.startswith("fault")]
    assert len(faults) == sum(cluster in faults for _, cluster in pairs) == 5
    assert len({cluster for _, cluster in pairs}) <= 10


def test_a_substations_records_cluster_by_their_operation(substation):
    assert len(substation) == 31
    assert_clustered(substation, 0.75)


def test_a_substations_record_is_identified_from_the_others(substation):
    assert_identified(leaving_one_out(substation, 3), 0.9, trees=40)


def test_appliances_cluster_without_labels(appliances):
    assert len(appliances) == 33
    assert_clustered(appliances, 0.7)


def test_appliances_are_identified_from_two_rounds(appliances):
    assert_identified(by_round(appliances), 0.95)


def test_appliances_are_identified_from_one_round(appliances):
    assert_identified([(one, rest) for rest, one in by_round(appliances)], 0.85)
