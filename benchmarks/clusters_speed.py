"""How fast events are compared, assigned and re-clustered."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from benchmarks.harness import PeakMemory, Table, seconds, verdict

if TYPE_CHECKING:
    from catalog.domain.findings import Signature
    from tests.support.source_factory import Curated

RATE = 120
#: The pair-by-pair baseline is timed on this many pairs, and scaled to all.
_BASELINE_PAIRS = 20_000
_BATCH = 200


def maxcorr_speed() -> Iterator[Table]:
    import numpy as np

    from workers.methods.clustering import groups
    from workers.methods.comparison import maxcorr, shape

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
    rows: list[tuple[object, ...]] = [("NumPy FFT, pair by pair", baseline, None, None)]
    for name, work in (
        ("Published form", lambda: maxcorr.published(windows, windows)),
        (
            "Default form, with making the shapes",
            lambda: groups.distances(np.array([shape.of(s) for s in signatures])),
        ),
    ):
        taken = seconds(work, repeats=2)
        rows.append((name, taken, baseline / taken, verdict("5", baseline / taken >= 5)))
    yield Table(
        "MaxCorr, all pairs of 2,000 events",
        f"Nine rows of {windows.shape[2]} frames. The baseline has each event's spectrum ready, "
        f"takes each pair once, and is scaled from {_BASELINE_PAIRS:,} pairs.",
        ("Method", "Seconds", "Times faster", "Target"),
        rows,
    )


def clusters_speed() -> Iterator[Table]:
    import psutil
    from sqlalchemy.orm import Session

    from catalog.db import database
    from tests.support.runner import Pmucat
    from tests.support.source_factory import Curated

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
        for count, limit_s in ((4000, 30), (60_000, 300)):
            source = Curated(db, str(count), RATE)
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
                    verdict(f"{limit_s}", taken <= limit_s),
                ),
                (
                    "Its worker's memory (MB)",
                    memory.megabytes,
                    verdict("2,000", memory.megabytes <= 2000),
                ),
                (
                    f"Measure, assign, label and store an event among {count:,} (ms)",
                    _stored_ms(source),
                    None,
                ),
            ]
    assigning = _assigning_ms()
    rows.append(
        (
            "Assign one event: its shape, and the nearest of 100 clusters (ms)",
            assigning,
            verdict("1", assigning < 1),
        )
    )
    yield Table(
        "Clustering speed",
        "Simulated feeder events of ten kinds, the commonest a thousand times the rarest, each "
        "with noise of its own. The paper took 65 min for 4,000 events of its own.",
        ("Work", "Measured", "Target"),
        rows,
    )


def _events(count: int, seed: int = 0) -> Iterator["Signature"]:
    import numpy as np

    from pmucat.simulation import feeder
    from tests.support.source_factory import example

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


def _fill(source: "Curated", count: int) -> None:
    """Events with their shapes, all in one cluster, so that re-clustering has to move many."""
    from catalog.curation import clusters, shapes
    from workers.methods.comparison import shape

    ids = source.store_bare(count)
    packed = {e: shape.pack(shape.of(s)) for e, s in zip(ids, _events(count), strict=True)}
    shapes.store(source.db, packed)
    only = clusters.found(source.db, source.source, "all", ids[0], packed[ids[0]], 0.1)
    clusters.place(source.db, [clusters.Placement(e, only.cluster_id, 1.0) for e in ids])
    source.sql("ANALYZE")
    source.db.commit()


def _stored_ms(source: "Curated") -> float:
    ids = [source.store(signature) for signature in _events(_BATCH, seed=1)]
    return 1000 * seconds(lambda: source.catalogue(ids), repeats=1) / _BATCH


def _assigning_ms() -> float:
    import numpy as np

    from workers.methods.clustering.active import Arrival, Representatives
    from workers.methods.comparison import shape

    events = list(_events(_BATCH))
    known = Representatives(range(100), np.array([shape.of(s) for s in events[:100]]), [0.1] * 100)
    return (
        1000
        * seconds(lambda: [known.nearest(Arrival(shape.of(s), s, ())) for s in events], 5)
        / _BATCH
    )


SECTIONS = {"maxcorr-speed": maxcorr_speed, "clusters-speed": clusters_speed}
