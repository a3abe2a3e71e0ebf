"""The learning phase of the GAN paper's Algorithm 1."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from catalog.domain.errors import InputError, UnsuitedError
from catalog.domain.findings import Model
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Channel
from workers.methods.detectors.alarms import calibrate
from workers.methods.detectors.gan import contest, storage
from workers.methods.detectors.gan.scoring import Judge, Scores, fit_scorer, fit_scores
from workers.methods.detectors.gan.windows import STEP, Windows, cut, feature_of, feature_rows
from workers.methods.detectors.interface import Training
from workers.methods.detectors.settings import chosen

_log = logging.getLogger(__name__)

#: `steps` is for each feature. With `output_sigmas` above zero, detection uses the published score
#: at that threshold.
_DEFAULTS = {"steps": 150.0, "seed": 0.0, "output_sigmas": 0.0}
#: About the paper's two hours.
_MOST_STEPS = 10_000
#: The first feature trains this many times longer, and each other starts from the one before: in
#: units of their noise, ambient windows are much alike.
_HEAD_START = 3
#: Scoring takes a millisecond for each second of a channel, which only a few PMUs can afford.
_MOST_PMUS = 8
_MOST_CHANNELS = 9 * _MOST_PMUS
#: Ambient windows that a feature needs, that its hidden state is described on, and the windows
#: that its score is calibrated on.
_FEWEST_WINDOWS = 300
_DESCRIBED = 1000
_CALIBRATED = 4000
#: In ambient distances. Windows of normal noise stay under 2.
_LEAST_THRESHOLD = 2.5


def learn(training: Training) -> Model:
    settings = chosen(training, _DEFAULTS, learned=["threshold"])
    if settings["steps"] > _MOST_STEPS:
        raise InputError(f"The GAN trains for at most {_MOST_STEPS} steps. Give fewer.")
    by_feature = _windows_by_feature(training.stretches)
    lengths = [math.ceil(settings["steps"])] * len(by_feature)
    lengths[0] *= 1 if training.base else _HEAD_START
    arrays: dict[str, NDArray[Any]] = {}
    ambient_scores: list[NDArray[np.float64]] = []
    windows_per_s = training.stretches[0].rate / STEP
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(int(settings["seed"]) % 2**32)
        for place, (feature, channels) in enumerate(by_feature.items()):
            ambient = np.concatenate([each.values[each.ambient] for each in channels])
            measured = torch.from_numpy(ambient)
            pair = _starting_pair(feature, measured, training.base, Model(arrays=arrays))
            progress = _part_of(training.progress, lengths, place)
            state = contest.play(pair, measured, lengths[place], progress)
            if not state.reached:
                _log.warning("The GAN for %s has not converged: %s.", feature, state)
            judge, scores = _judge(pair, ambient, channels)
            ambient_scores += [judge.fit.novelty(each, windows_per_s).ambient for each in scores]
            arrays |= storage.to_arrays(feature, pair, judge, state)
    if "threshold" not in settings:
        streams = len({each.channel for channels in by_feature.values() for each in channels})
        settings["threshold"] = calibrate(
            ambient_scores, windows_per_s, _LEAST_THRESHOLD, streams=streams, light_tail=True
        )
    return Model(settings, arrays)


def check_width(channels: Sequence[Channel]) -> None:
    pmus, count = len({channel.pmu for channel in channels}), len(set(channels))
    if pmus > _MOST_PMUS or count > _MOST_CHANNELS:
        raise UnsuitedError(
            f"It is made for feeders, of up to {_MOST_PMUS} PMUs and {_MOST_CHANNELS} channels of "
            f"voltage, current and power factor; this source has {pmus} and {count}."
        )


def _windows_by_feature(stretches: Sequence[Recording]) -> dict[str, list[Windows]]:
    """The features that have enough ambient windows to learn from."""
    rows = [(stretch, row) for stretch in stretches for row in feature_rows(stretch)]
    check_width([stretch.channels[row] for stretch, row in rows])
    found = defaultdict(list)
    for stretch, row in rows:
        found[feature_of(stretch.channels[row])].append(cut(stretch, row))
    enough = {
        feature: channels
        for feature, channels in sorted(found.items())
        if sum(int(each.ambient.sum()) for each in channels) >= _FEWEST_WINDOWS
    }
    if not enough:
        raise UnsuitedError(
            f"It needs {_FEWEST_WINDOWS * STEP:,} quiet frames of a voltage, current or power "
            "factor."
        )
    return enough


def _starting_pair(
    feature: str, measured: torch.Tensor, base: Model | None, so_far: Model
) -> contest.Pair:
    if base:
        known = storage.features(base)
        pair = storage.pair(base, feature if feature in known else known[0])
        contest.keep_to_last_layers(pair)
        return pair
    if trained := storage.features(so_far):
        return storage.pair(so_far, trained[-1])
    return contest.new_pair(measured)


def _judge(
    pair: contest.Pair, ambient: NDArray[np.float32], channels: Sequence[Windows]
) -> tuple[Judge, list[Scores]]:
    """Describe the ambient, and score that at the beginning of every stretch of every channel."""
    described = ambient[:: -(-len(ambient) // _DESCRIBED)]
    scorer = fit_scorer(pair.discriminator, described)
    scores = []
    for each in channels:
        calm = each.ambient
        calm &= calm.cumsum() <= math.ceil(calm.sum() * _CALIBRATED / len(ambient))
        scores.append(scorer.distances(np.where(calm[:, None], each.values, np.float32(np.nan))))
    return Judge(scorer, fit_scores(scorer.outputs(described), scores)), scores


def _part_of(
    progress: Callable[[float], None], lengths: Sequence[int], place: int
) -> Callable[[float], None]:
    return lambda share: progress((sum(lengths[:place]) + share * lengths[place]) / sum(lengths))
