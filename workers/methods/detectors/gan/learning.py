"""The learning phase of the GAN paper's Algorithm 1."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from catalog.domain.errors import InputError, UnsuitedError
from catalog.domain.findings import Model
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import Channel
from workers.methods.detectors.alarms import calibrate
from workers.methods.detectors.gan import disturbances, scoring, storage
from workers.methods.detectors.gan.scoring import FeatureScorer, Scorer
from workers.methods.detectors.gan.training import Pair, keep_to_last_layers, new_pair, train
from workers.methods.detectors.gan.windows import STEP, Windows, cut, feature_of, feature_rows
from workers.methods.detectors.interface import Training

_log = logging.getLogger(__name__)

#: About the paper's two hours.
_MOST_STEPS = 10_000
#: The first feature trains for this many times `steps`. Each other one starts from the one before
#: and trains that many times less: in units of their noise, ambient windows are much alike.
_HEAD_START = 3
#: Scoring takes a millisecond for each second of a channel, which only a few PMUs can afford.
_MOST_PMUS = 8
_MOST_CHANNELS = 9 * _MOST_PMUS
#: Ambient windows that a feature needs, and those that its output is described on.
_FEWEST_WINDOWS = 300
_DESCRIBED = 1000
#: The first windows of each stretch are kept out of training, to calibrate the score on. They are
#: at most this share, and this many of one channel.
_HELD_OUT_SHARE, _MOST_HELD_OUT = 0.4, 3000
#: In ambient distances. The second holds where there is too little data to calibrate on.
_LEAST_THRESHOLD, _CAUTIOUS_THRESHOLD = 2.5, 6.0


@dataclass(frozen=True, eq=False)
class _Series:
    """One channel's ambient windows in one stretch. `held_out` is NaN where a window is not."""

    stretch: int
    channel: Channel
    held_out: NDArray[np.float32]
    learned: NDArray[np.float32]


def learn(training: Training, settings: Mapping[str, float], *, game: bool = True) -> Model:
    """`settings` has `steps`, `seed`, and `disturbances`, which is zero to leave those out.

    Without the `game` the generator stays untrained, which shows what the game adds.
    """
    if settings["steps"] > _MOST_STEPS:
        raise InputError(f"The GAN trains for at most {_MOST_STEPS} steps. Give fewer.")
    by_feature = _series_by_feature(training.stretches)
    lengths = [math.ceil(settings["steps"] / _HEAD_START)] * len(by_feature)
    lengths[0] = math.ceil(settings["steps"] * (1 if training.base else _HEAD_START))
    arrays: dict[str, NDArray[Any]] = {}
    ratios: defaultdict[int, dict[Channel, NDArray[np.float64]]] = defaultdict(dict)
    windows_per_s = training.stretches[0].rate / STEP
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(int(settings["seed"]) % 2**32)
        for place, (feature, series) in enumerate(by_feature.items()):
            ambient = np.concatenate([each.learned for each in series])
            measured, steps = torch.from_numpy(ambient), lengths[place]
            pair, earlier = _start(feature, measured, training.base, Model(arrays=arrays))
            first_half, second_half = (
                _part_of(training.progress, lengths, place, half) for half in (0, 1)
            )
            state = train(pair, measured, steps * game, first_half)
            if steps * game and not state.reached:
                _log.warning("The GAN for %s has not converged: %s.", feature, state)
            described = ambient[:: -(-len(ambient) // _DESCRIBED)]
            if steps and settings["disturbances"]:
                scorer = disturbances.teach(
                    pair.discriminator, earlier, measured, steps, second_half
                )
            else:
                scorer = scoring.mahalanobis_scorer(pair.discriminator, described)
            second_half(1.0)
            distances = [scorer.distances(each.held_out) for each in series]
            usual = [*distances, scorer.distances(described[:_FEWEST_WINDOWS])]
            fit = scoring.fit_scores(scorer.outputs(described), usual)
            for each, own in zip(series, distances, strict=True):
                ratios[each.stretch][each.channel] = fit.novelty(own, windows_per_s).ratio
            arrays |= storage.to_arrays(feature, pair, FeatureScorer(scorer, fit), state)
    scores = (scoring.combined(list(own), np.array(list(own.values()))) for own in ratios.values())
    threshold = calibrate(
        scores, windows_per_s, _LEAST_THRESHOLD, light_tail=True, cautious=_CAUTIOUS_THRESHOLD
    )
    return Model({"threshold": threshold, **settings}, arrays)


def check_width(channels: Sequence[Channel]) -> None:
    pmus, count = len({channel.pmu for channel in channels}), len(set(channels))
    if pmus > _MOST_PMUS or count > _MOST_CHANNELS:
        raise UnsuitedError(
            f"It is made for feeders, of up to {_MOST_PMUS} PMUs and {_MOST_CHANNELS} channels of "
            f"voltage, current and power factor; this source has {pmus} and {count}."
        )


def _series_by_feature(stretches: Sequence[Recording]) -> dict[str, list[_Series]]:
    """The features that have enough ambient windows to learn from."""
    rows = [(number, row) for number, each in enumerate(stretches) for row in feature_rows(each)]
    check_width([stretches[number].channels[row] for number, row in rows])
    frames = sum(stretch.length for stretch in stretches)
    share = min(_HELD_OUT_SHARE, _MOST_HELD_OUT * STEP / max(frames, 1))
    found = defaultdict(list)
    for number, row in rows:
        windows = cut(stretches[number], row)
        found[feature_of(windows.channel)].append(_split(number, windows, share))
    enough = {
        feature: series
        for feature, series in sorted(found.items())
        if sum(len(each.learned) for each in series) >= (1 - share) * _FEWEST_WINDOWS
    }
    if not enough:
        raise UnsuitedError(
            f"It needs {_FEWEST_WINDOWS * STEP:,} quiet frames of a voltage, current or power "
            "factor."
        )
    return enough


def _split(stretch: int, windows: Windows, share: float) -> _Series:
    count, ambient = round(share * len(windows.values)), windows.ambient
    held_out = np.where(ambient[:count, None], windows.values[:count], np.float32(np.nan))
    return _Series(stretch, windows.channel, held_out, windows.values[count:][ambient[count:]])


def _start(
    feature: str, measured: torch.Tensor, base: Model | None, so_far: Model
) -> tuple[Pair, Scorer | None]:
    """The networks that a feature's training starts from, and their scorer if they have one."""
    model = base or so_far
    if not (known := storage.features(model)):
        return new_pair(measured), None
    nearest = feature if feature in known else known[-1]
    pair = storage.pair(model, nearest)
    if base:
        keep_to_last_layers(pair)
    return pair, storage.feature_scorer(model, nearest).scorer


def _part_of(
    progress: Callable[[float], None], lengths: Sequence[int], place: int, half: int
) -> Callable[[float], None]:
    done, total = sum(lengths[:place]), max(sum(lengths), 1)
    return lambda share: progress((done + (half + share) / 2 * lengths[place]) / total)
