"""What a trained discriminator makes of a window (GAN paper, II-E).

The paper scores a window by the discriminator's output, which at equilibrium is a half for ambient
data and arbitrary for the rest. The default score is how far the first LSTM's state lies from its
ambient centre: in all directions, or in those that `disturbances` has learned.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import torch
from numpy.typing import NDArray

from catalog.domain.vocabulary import Channel
from workers.methods.detectors.alarms import Excess, excess
from workers.methods.detectors.gan.networks import Discriminator

#: Windows that pass through the network together; more no longer fit the processor's cache.
_BATCH = 96
#: Added to the hidden state's variances, as a share of their mean. Directions that hardly move
#: would otherwise give the score a heavy tail.
_RIDGE = 1e-2
#: In ambient distances. The hidden state saturates, so a level that followed a long event all
#: the way would hide the next.
HIGHEST_LEVEL = 1.5
#: No normal fit is narrower, however alike the training windows are.
_LEAST_OUTPUT_DEVIATION = 1e-6


Scores = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Scorer:
    """Gives a score to each of (windows, frames), and NaN to one with a gap.

    `centre` is (units,) and `directions` (units, directions). The units tell which LSTM's state
    they apply to, since a stored model may describe any of them.
    """

    discriminator: Discriminator
    centre: NDArray[np.float32]
    directions: NDArray[np.float32]

    def distances(self, windows: NDArray[np.float32]) -> Scores:
        """The state's root mean square distance from the centre, along the directions."""
        centre, directions = torch.from_numpy(self.centre), torch.from_numpy(self.directions)

        def distance(batch: torch.Tensor) -> torch.Tensor:
            states = next(s for s in self.discriminator.states(batch) if s.shape[2] == len(centre))
            return ((states - centre) @ directions).square_().mean(dim=(0, 2)).sqrt()

        return _batched(distance, windows)

    def outputs(self, windows: NDArray[np.float32]) -> Scores:
        """The discriminator's probability that the window was measured."""
        return _batched(lambda batch: self.discriminator(batch).sigmoid(), windows)


def _batched(score: Callable[[torch.Tensor], torch.Tensor], windows: NDArray[np.float32]) -> Scores:
    scores = np.full(len(windows), np.nan, np.float32)
    whole = np.flatnonzero(~np.isnan(windows[:, 0]))
    with torch.inference_mode():
        for first in range(0, len(whole), _BATCH):
            batch = whole[first : first + _BATCH]
            scores[batch] = score(torch.from_numpy(windows[batch]).T).numpy()
    return scores


@dataclass(frozen=True)
class ScoreFit:
    """Algorithm 1's normal law of the output, and the median distance, on ambient windows."""

    output_mean: float
    output_deviation: float
    distance: float

    def output_sigmas(self, outputs: Scores) -> Scores:
        """The published score."""
        sigmas: Scores = (outputs - self.output_mean) / self.output_deviation
        return np.abs(sigmas)

    def novelty(self, distances: Scores, windows_per_s: float) -> Excess:
        """The distance over the ambient one, or over the recent one where that is larger."""
        return excess(distances, windows_per_s, self.distance, HIGHEST_LEVEL)


@dataclass(frozen=True, eq=False)
class FeatureScorer:
    """All that detection needs of one feature."""

    scorer: Scorer
    fit: ScoreFit


def mahalanobis_scorer(
    discriminator: Discriminator, ambient: NDArray[np.float32], layer: int = 0
) -> Scorer:
    """With no directions learned, all count, each over its deviation on ambient windows."""
    with torch.inference_mode():
        batches = torch.from_numpy(ambient).split(_BATCH)
        each = [next(islice(discriminator.states(batch.T), layer, None)) for batch in batches]
        hidden = torch.cat(each, dim=1)
    states = hidden.flatten(0, 1).numpy().astype(np.float64)
    variances, directions = np.linalg.eigh(np.cov(states.T))
    whitening = directions / np.sqrt(variances + _RIDGE * variances.mean())
    centre = states.mean(axis=0)
    return Scorer(discriminator, centre.astype(np.float32), whitening.astype(np.float32))


def combined(channels: Sequence[Channel], ratios: NDArray[np.floating]) -> NDArray[np.floating]:
    """Each window's score from those of the channels, (channels, windows), which are 1 when quiet.

    It is the highest of any channel, or of any PMU's channels together: a faint event on three
    phases shows in their sum, and not in one of them. Zero stands for a gap.
    """
    best: NDArray[np.floating] = ratios.max(axis=0)
    pmus = np.array([channel.pmu for channel in channels])
    for pmu in set(pmus):
        own = ratios[pmus == pmu]
        surplus = np.where(own > 0, own**2 - 1, 0).sum(axis=0) / np.sqrt(len(own))
        best = np.where(best > 0, np.maximum(best, np.sqrt(1 + np.maximum(surplus, 0))), 0)
    return best


def fit_scores(outputs: Scores, distances: Sequence[Scores]) -> ScoreFit:
    """Both are of ambient windows."""
    deviation = max(float(np.nanstd(outputs)), _LEAST_OUTPUT_DEVIATION)
    usual = float(np.nanmedian(np.concatenate(distances)))
    return ScoreFit(float(np.nanmean(outputs)), deviation, usual)
