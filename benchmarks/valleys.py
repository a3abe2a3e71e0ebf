"""The matrix-profile paper's own threshold, to set beside the detector's."""

from collections.abc import Iterator

from benchmarks.harness import DATA, Table


def valleys() -> Iterator[Table]:
    import polars

    from catalog.readers.event_log import read_log
    from workers.methods.detectors.matrix_profile.profile import self_join
    from workers.methods.evaluation import scoring
    from workers.methods.signal.spans import runs

    day = polars.read_parquet(DATA / "feeder" / "day2.parquet")
    window, onsets = 3 * 120, []
    for block in day.iter_slices(300 * 120):
        distance = self_join(block["F1.ia_m"].to_numpy(), window).distance
        if len(distance):
            threshold = distance.min() + (distance.max() - distance.min()) / 4
            for start, stop in runs(distance < threshold, window):
                lowest = start + int(distance[start:stop].argmin())
                onsets.append(block["Time"].dt.epoch("ns")[lowest + window // 2])
    score = scoring.detection(onsets, read_log(DATA / "feeder" / "day2.events.csv"), 3.0)
    yield Table(
        "The published rule for valleys",
        "The threshold min + (max - min) / 4 on the raw current of phase A, five minutes at a "
        "time, on the simulated `feeder` day 2. An event counts within 3 s.",
        ["Precision", "Recall", "F1"],
        [[score.precision, score.recall, score.f1]],
    )


SECTIONS = {"valleys": valleys}
