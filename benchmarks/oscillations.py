"""The `oscillation` and `frequency` detectors: recall against size, false alarms, and cost."""

import time
from collections.abc import Iterator

from benchmarks.harness import DATA, Table

DETECTORS = ("oscillation", "frequency")
#: Where waves are added to the real ambient: clear of its own disturbance, and at no fixed place
#: in a block.
STARTS_S = [start for start in range(110, 4700, 207) if not 3050 < start < 3230]


def accuracy() -> Iterator[Table]:
    from benchmarks.oscillation_signals import real_ambient

    ambient = real_ambient(DATA)
    yield _sustained(ambient)
    yield _ringdowns(ambient)
    yield _responses(ambient)
    yield _false_alarms(ambient)


def _found(name, ambient, wave, within_s):
    """With a wave added: the detection that begins near each start, and all others."""
    from benchmarks import oscillation_signals

    signals = oscillation_signals.added(ambient, wave, oscillation_signals.STEP_HZ)
    found = [
        f
        for f in oscillation_signals.search(name, signals)
        if abs(f.onset_s - oscillation_signals.DISTURBANCE_S) > 5
    ]
    near = {s: [f for f in found if abs(f.onset_s - s) <= within_s] for s in STARTS_S}
    hits = {start: matches[0] for start, matches in near.items() if matches}
    return hits, len(found) - len(hits)


def _cell(hits, others):
    return f"{len(hits)}" + (f" (+{others})" if others else "")


def _sustained(ambient) -> Table:
    from benchmarks.oscillation_signals import swing, times

    t, sizes_mhz, rows = times(ambient), (1, 2, 4, 8), []
    for hz in (0.15, 0.7, 3.0, 12.0):
        wave = sum(swing(t, start, hz, 1e-3, seconds=60) for start in STARTS_S)
        found = (_found("oscillation", ambient, size * wave, 30) for size in sizes_mhz)
        rows.append([f"{hz:g} Hz", *(_cell(*each) for each in found)])
    return Table(
        "Sustained oscillations found, by amplitude",
        f"{len(STARTS_S)} simulated oscillations of 60 s added to the real ambient of "
        "`openpdc-frequency` (one channel, 1 mHz steps), which the detector is then fitted on. "
        "In brackets: further detections, such as second parts.",
        ["Frequency", *(f"{size} mHz" for size in sizes_mhz)],
        rows,
    )


def _ringdowns(ambient) -> Table:
    import numpy as np

    from benchmarks.oscillation_signals import swing, times

    t, rows = times(ambient), []
    for hz, damping in ((0.25, 0.1), (0.7, 0.05), (2.0, 0.03)):
        wave = sum(swing(t, start, hz, 1e-3, damping=damping) for start in STARTS_S)
        for size in (10, 40):
            hits, others = _found("oscillation", ambient, size * wave, 5)
            errors = [(f.hz / hz - 1, f.damping / damping - 1) for f in hits.values()]
            medians = 100 * np.median(np.abs(errors), axis=0) if errors else (None, None)
            rows.append([f"{hz:g} Hz", damping, f"{size} mHz", _cell(hits, others), *medians])
    return Table(
        "Ringdowns found and measured",
        f"{len(STARTS_S)} simulated ringdowns added to the same real ambient; median errors.",
        ["Mode", "Damping ratio", "Amplitude", "Found", "Frequency error, %", "Damping error, %"],
        rows,
    )


def _responses(ambient) -> Table:
    import numpy as np

    from benchmarks.oscillation_signals import response, times

    t, sizes_mhz, rows = times(ambient), (15, 20, 25, 30, 50, 150), []
    for nadir_s in (5, 10, 15):
        wave = sum(response(t, s, (-1) ** n * 1e-3, nadir_s) for n, s in enumerate(STARTS_S))
        found = {size: _found("frequency", ambient, size * wave, 5) for size in sizes_mhz}
        error = np.median([abs(f.onset_s - start) for start, f in found[30][0].items()])
        rows.append([f"{nadir_s} s", *(_cell(*each) for each in found.values()), error])
    return Table(
        "Frequency responses found, by size",
        f"{len(STARTS_S)} simulated responses, down and up in turn, added to the same real "
        "ambient, which the detector is then fitted on. In brackets: further detections.",
        ["To the nadir", *(f"{s} mHz" for s in sizes_mhz), "Median onset error at 30 mHz, s"],
        rows,
    )


def _false_alarms(ambient) -> Table:
    from benchmarks.oscillation_signals import DISTURBANCE_S, prepared, search
    from pmucat.simulation import bad_data, feeder, grid

    def row(what, signals, known_s=-60.0):
        hours = signals.length / signals.rate / 3600
        found = (search(name, signals) for name in DETECTORS)
        return [
            what,
            hours,
            *(sum(abs(f.onset_s - known_s) > 5 for f in of) / hours for of in found),
        ]

    quiet = grid.simulate(6 * 3600, grid.Grid(buses=30, pmus=4, channels=("vp_m", "f")), ())
    rough = grid.Grid(buses=12, pmus=2, rate=25, nominal_hz=50, ambient=5, seed=1)
    spoilt = bad_data.spoil(grid.simulate(3600, rough, ()), 100)
    rows = [
        row("`openpdc-frequency`, real", ambient, DISTURBANCE_S),
        row("Simulated grid, 4 PMUs", prepared(quiet)),
        row("Simulated grid, five times the ambient, 100 failures", prepared(spoilt)),
        row("Simulated feeder", prepared(feeder.simulate(1800, events=()))),
    ]
    return Table(
        "False alarms an hour",
        "Detections on data without events.",
        ["Data", "Hours", *(f"`{name}`" for name in DETECTORS)],
        rows,
    )


def speed() -> Iterator[Table]:
    from benchmarks.oscillation_signals import fitted, prepared, search
    from pmucat.simulation import grid

    cases = [
        ("39 PMUs x 2 channels, 30 fps", 1200, grid.Grid(39, channels=("vp_m", "f"))),
        ("23 PMUs x 5 channels, 60 fps", 1200, grid.Grid(39, pmus=23, rate=60)),
        ("500 PMUs x 5 channels, 30 fps", 300, grid.Grid(500)),
    ]
    rows = []
    for what, seconds, setup in cases:
        signals, costs = prepared(grid.simulate(seconds, setup)), []
        for name in DETECTORS:
            began = time.process_time()
            model = fitted(name, signals)
            learned = time.process_time()
            search(name, signals, model)
            costs += [learned - began, (time.process_time() - learned) * 3600 / seconds]
        rows.append([what, seconds / 60, *costs])
    yield Table(
        "Cost of `oscillation` and `frequency`",
        "Core-seconds on simulated grids with an event every 40 s: to fit on all the minutes "
        "given, and to detect, scaled to an hour.",
        ["Source", "Minutes", *(f"`{n}`, {s}" for n in DETECTORS for s in ("fit", "an hour"))],
        rows,
    )


SECTIONS = {"oscillations": accuracy, "oscillation-speed": speed}
