"""Runs each detector once on a recording, and fuses its detections in any company."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress

from benchmarks.field_sets import Fitted
from catalog.domain.errors import UnsuitedError
from catalog.domain.recording import Recording
from workers.methods import analysis, detectors
from workers.methods.fusion.candidates import fuse
from workers.methods.signal.change_scorer import ChangeScorer

#: The default forms of the papers' detectors, without the GAN, which has to be trained.
PAPERS = ("rank", "subspace", "graph", "matrix-profile")


def onsets(
    fitted: Fitted, recording: Recording, companies: Mapping[str, Collection[str]]
) -> dict[str, list[int]]:
    """For each set of detectors, the onsets of the events that `analyze` would store.

    A set is left out if none of its detectors suits the recording.
    """
    raised: defaultdict[str, list[int]] = defaultdict(list)
    size, context = recording.grid.block_frames, recording.grid.context_frames
    for start in range(recording.start - recording.start % size, recording.stop, size):
        first, stop = max(start - context, recording.start), start + size + context
        raw = recording.between(first, min(stop, recording.stop)).trimmed()
        if (
            not raw.length
            or not (signals := analysis.prepare(raw, fitted.profile).signals).channels
        ):
            continue
        found = {}
        for name, model in fitted.models.items():
            with suppress(UnsuitedError):
                found[name] = detectors.load(name).detect(signals, model)
        scorer, fused = ChangeScorer.of(signals), {}
        for company, names in companies.items():
            if found.keys() & set(names):
                firing = tuple(name for name in names if found.get(name))
                if firing not in fused:
                    fused[firing] = fuse(scorer, [d for name in firing for d in found[name]])[0]
                raised[company] += [c.onset for c in fused[firing] if 0 <= c.onset - start < size]
    return dict(raised)
