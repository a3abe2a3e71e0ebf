"""Shi, Yu, Keogh, Chen and Yamashita, section III-B: valleys in the profile of a block's samples.

As in the paper, it looks at two channels of one PMU. The catalog's signatures are neighbours too.
`pmucat run discover --method published` does the same over a longer span, on any channels.
"""

import numpy as np

from catalog.domain.discoveries import NO_HISTORY
from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import Detection, Model
from catalog.domain.recording import Recording
from workers.methods.detectors.interface import Range, Training
from workers.methods.detectors.matrix_profile import discovery, series
from workers.methods.detectors.matrix_profile.series import JoinedSamples
from workers.methods.detectors.settings import chosen

TUNABLE = {"window_s": Range(1.0, 6.0)}

#: `budget_s` limits each channel's join in a block, by the anytime form; at 0 it is exact.
_DEFAULTS = {"window_s": discovery.WINDOW_S, "budget_s": 0.0}
#: The latest signatures that the model keeps.
_SIGNATURES = 30


def fit(training: Training) -> Model:
    settings = chosen(training, _DEFAULTS)
    held = {channel for stretch in training.stretches for channel in stretch.trimmed().channels}
    channels = series.usual_channels(list(held))
    if not channels:
        raise UnsuitedError("It needs a channel of current, ROCOF, frequency, voltage or power.")
    discovery.window_frames(settings["window_s"], training.stretches[0].rate)
    arrays = {"keys": np.array([channel.key for channel in channels])}
    for number, channel in enumerate(channels):
        seen = series.joined(JoinedSamples.of(stretch, channel) for stretch in training.stretches)
        known = series.of_signatures(training.signatures[-_SIGNATURES:], channel)
        arrays[f"taps_{number}"] = series.whitening_filter(seen.values)
        arrays[f"frames_{number}"], arrays[f"values_{number}"] = known.frames, known.values
    return Model(settings, arrays)


def detect(signals: Recording, model: Model) -> list[Detection]:
    """A score is 1 / sqrt(1 - r), for the correlation r of a valley with its nearest neighbour."""
    keys, arrays = model.arrays["keys"].tolist(), model.arrays
    channels = [channel for channel in signals.channels if channel.key in keys]
    if not channels:
        raise UnsuitedError("The channels that it was fitted on hold no data here.")
    window = discovery.window_frames(model.settings["window_s"], signals.rate)
    found = []
    for channel in channels:
        number = keys.index(channel.key)
        search = discovery.ChannelSearch(window, arrays[f"taps_{number}"], published=True)
        known = JoinedSamples(arrays[f"frames_{number}"], arrays[f"values_{number}"])
        new, budget_s = JoinedSamples.of(signals, channel), model.settings["budget_s"] or None
        _, repeats = discovery.advance(search, NO_HISTORY, new, known, budget_s)
        found += [repeat.detection("matrix-profile-published", channel) for repeat in repeats]
    return sorted(found, key=lambda detection: detection.onset)
