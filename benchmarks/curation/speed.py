"""How fast events are compared, assigned, re-clustered and identified."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import psutil
from sqlalchemy.orm import Session

from benchmarks.curation.cases import GRID, examples, simulated
from benchmarks.curation.source_factory import SourceFactory, example
from benchmarks.harness import PeakMemory, Table, seconds
from benchmarks.runner import Pmucat
from catalog.curation import clusters, shapes
from catalog.db import database
from catalog.domain.atoms import Atom
from catalog.domain.findings import Signature
from catalog.domain.measures import Assessment
from pmucat.simulation import feeder
from workers.methods.clustering import groups
from workers.methods.clustering.active import Representatives
from workers.methods.comparison import fingerprint, maxcorr
from workers.methods.dictionary import Form, building
from workers.methods.dictionary.identification import Identifier
from workers.methods.dictionary.location import locate

RATE = 120
#: The pair-by-pair baseline is timed on this many pairs, and scaled to all.
_BASELINE_PAIRS = 20_000
_BATCH = 200


def maxcorr_speed() -> Iterator[Table]:
    signatures = list(_events(2000))
    channels = [c for c in signatures[0].signals.channels if c.quantity in maxcorr.FEATURES]
    windows = maxcorr.windows(signatures, channels)
    centred = windows - windows.mean(axis=2, keepdims=True)
    spectra = np.fft.rfft(centred / np.linalg.norm(centred, axis=2, keepdims=True))
    conjugates = spectra.conj()

    def pair_by_pair() -> None:
        for pair in range(_BASELINE_PAIRS):
            np.fft.irfft((spectra[pair // 2000] * conjugates[pair % 2000]).sum(axis=0)).max()

    baseline = seconds(pair_by_pair) * (2000 * 1999 / 2) / _BASELINE_PAIRS
    rows: list[tuple[object, ...]] = [("NumPy FFT, pair by pair", baseline, None)]
    for name, work in (
        ("Published form", lambda: maxcorr.published(windows, windows)),
        (
            "Default form, with making the fingerprints",
            lambda: groups.distances(np.concatenate([_fingerprint(s) for s in signatures])),
        ),
    ):
        taken = seconds(work, repeats=2)
        rows.append((name, taken, baseline / taken))
    yield Table(
        "MaxCorr, all pairs of 2,000 events",
        f"Nine rows of {windows.shape[2]} frames. The baseline has each event's spectrum ready, "
        f"takes each pair once, and is scaled from {_BASELINE_PAIRS:,} pairs.",
        ("Method", "Seconds", "Times faster"),
        rows,
    )


def clusters_speed() -> Iterator[Table]:
    def workers() -> Iterator[psutil.Process]:
        for process in psutil.process_iter(["environ"]):
            if (process.info["environ"] or {}).get("PMUCAT_HOME") == str(pmucat.home):
                yield process

    rows: list[tuple[object, ...]] = []
    with (
        TemporaryDirectory() as home,
        Pmucat(Path(home)) as pmucat,
        Session(database.engine(pmucat.database_url), expire_on_commit=False) as db,
    ):
        for count in (4000, 60_000):
            source = SourceFactory(db, str(count), RATE)
            _fill(source, count)
            began = time.perf_counter()
            with PeakMemory(workers) as memory:
                pmucat("run", "recluster", "--source", count)
            taken = time.perf_counter() - began
            [(found,)] = source.sql(
                "SELECT count(*) FROM report.clusters WHERE source = :name", name=str(count)
            )
            rows += [
                (
                    f"`run recluster`, {count:,} events into {found} clusters (s)",
                    taken,
                ),
                (
                    "Its worker's memory (MB)",
                    memory.megabytes,
                ),
                (
                    f"Assign, label and store an event among {count:,} (ms)",
                    _stored_ms(source),
                ),
            ]
    assigning = _assigning_ms()
    rows.append(
        (
            "Assign one event: its fingerprint, and the nearest of 100 clusters (ms)",
            assigning,
        )
    )
    yield Table(
        "Clustering speed",
        "Simulated feeder events of ten kinds, the commonest a thousand times the rarest, each "
        "with noise of its own. The paper took 65 min for 4,000 events of its own.",
        ("Work", "Measured"),
        rows,
    )


def _events(count: int, seed: int = 0) -> Iterator[Signature]:
    random = np.random.default_rng(seed)
    shares = np.geomspace(1000, 1, len(feeder.KINDS))
    noise = random.standard_normal((21, 100_000), np.float32)
    for kind in random.choice(feeder.KINDS, count, p=shares / shares.sum()):
        usual = example(str(kind), int(random.integers(12)), rate=RATE)
        at = random.integers(noise.shape[1] - usual.signals.length)
        added = (
            random.uniform(1, 8) * usual.noise[:, None] * noise[:, at : at + usual.signals.length]
        )
        yield replace(usual, signals=replace(usual.signals, values=usual.signals.values + added))


def _fill(source: SourceFactory, count: int) -> None:
    """Events that are all in one cluster, so that re-clustering has to move many."""
    ids = source.store_bare(count)
    packed = {
        e: fingerprint.pack(_fingerprint(s)) for e, s in zip(ids, _events(count), strict=True)
    }
    shapes.store(source.db, packed)
    only = clusters.found(source.db, source.source, "all", ids[0], packed[ids[0]], 0.1)
    clusters.place(source.db, [clusters.Placement(e, only.cluster_id, 1.0) for e in ids])
    source.sql("UPDATE events SET kind = :kind WHERE kind IS NULL", kind=Assessment().kind.value)
    source.sql("ANALYZE")
    source.db.commit()


def _stored_ms(source: SourceFactory) -> float:
    ids = [source.store(signature) for signature in _events(_BATCH, seed=1)]
    return 1000 * seconds(lambda: source.catalogue(ids), repeats=1) / _BATCH


def _fingerprint(signature: Signature) -> fingerprint.Fingerprints:
    return fingerprint.of(signature, Assessment())


def _assigning_ms() -> float:
    events = list(_events(_BATCH))
    typical = np.concatenate([_fingerprint(signature) for signature in events[:100]])
    known = Representatives(range(100), typical, [0.1] * 100)
    return 1000 * seconds(lambda: [known.closest(_fingerprint(s)) for s in events], 5) / _BATCH


def dictionary_speed() -> Iterator[Table]:
    cases = simulated(replace(GRID, buses=39), 100)

    def milliseconds(work) -> float:
        return 1000 * median(seconds(partial(work, case.signature), 5) for case in cases[80:])

    rows = []
    for form in Form:
        made, how = examples(cases[:80] * 12 + cases[:40], form)
        unpruned = tuple(Atom(each.label, each.basis) for each in made)
        identifier = Identifier(replace(building.build(made, how), atoms=unpruned))
        rows.append((f"Identify, in the {form} form", milliseconds(identifier.identify)))
    yield Table(
        "Identifying one event",
        "From a simulated event's waveform (39 PMUs, voltage and frequency) to its answer, against "
        f"{len(unpruned):,} atoms and as many examples. The published form also locates it. The "
        "median of 20 events, each at its best of 5.",
        ["Work", "Milliseconds"],
        [*rows, ("Locate, by default", milliseconds(locate))],
    )
