"""The known events of the reference recordings, as the frames in which an onset counts."""

import csv

from benchmarks.harness import DATA
from catalog.domain.recording import Recording
from catalog.readers.event_log import read_log

#: An onset counts within this many seconds of a known one.
_TOLERANCE_S = 1.0
#: Seconds from the start of the recordings that have no events file, with each one's tolerance.
#: The oscillation of `isone-oscillation` grows out of the noise, and has no first frame.
_SECONDS = {
    "isone-oscillation": ((49.7, _TOLERANCE_S), (56.0, 5.0)),
    "openpdc-frequency": ((3198.5, _TOLERANCE_S),),
    "ringdown": ((6.55, _TOLERANCE_S),),
    "fnet": ((15.7, _TOLERANCE_S),),
    "kettle": ((17.0, _TOLERANCE_S),),
}
_LOGS = {
    **{name: f"{name}/events.csv" for name in ("lbnl-sags", "recloser-faults", "lbnl-current")},
    **{f"{name} day 2": f"{name}/day2.events.csv" for name in ("grid39", "grid140", "feeder")},
}
FIELD = ("lbnl-sags", "recloser-faults", "substation", "lbnl-current", *_SECONDS)
SIMULATED = tuple(name for name in _LOGS if name not in FIELD)


def known(name: str, key: str, recording: Recording) -> list[range]:
    """`key` names the recording within its set. Two devices' rows for one fault count once."""
    spans: list[range] = []
    for seconds, tolerance_s in sorted(_times(name, key, recording)):
        frame, slack = (
            recording.start + round(seconds * recording.rate),
            recording.frames(tolerance_s),
        )
        if recording.start - slack <= frame < recording.stop and not any(frame in s for s in spans):
            spans.append(range(frame - slack, frame + slack + 1))
    return spans


def _times(name: str, key: str, recording: Recording) -> list[tuple[float, float]]:
    if name == "substation":
        with (DATA / name / "events.csv").open() as file:
            rows = [row for row in csv.DictReader(file) if key.endswith(row["record"])]
        return [(float(row["offset_s"]), _TOLERANCE_S) for row in rows]
    if name in _LOGS:
        began = recording.grid.time_ns(recording.start)
        return [((row.time_ns - began) / 1e9, _TOLERANCE_S) for row in read_log(DATA / _LOGS[name])]
    return list(_SECONDS.get(name, ()))
