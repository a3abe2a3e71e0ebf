"""What a trained discriminator makes of a window (GAN paper, II-E).

At equilibrium its output is a half for ambient data and arbitrary for the rest. Its hidden state
is not: a window unlike those it was trained on drives it to where they never did.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

from workers.methods.detectors.alarms import Excess, excess
from workers.methods.detectors.gan.networks import Discriminator

#: Windows that pass through the network together; more no longer fit the processor's cache.
_BATCH = 96
#: Added to the hidden state's variances, as a share of their mean, for units that never move.
_RIDGE = 1e-4
#: In ambient distances. The hidden state saturates below 10, so a level that followed a long event
#: all the way would hide the next.
_HIGHEST_LEVEL = 1.5
#: No normal fit is narrower, however alike the training windows are.
_LEAST_OUTPUT_DEVIATION = 1e-6


@dataclass(frozen=True, eq=False)
class Scores:
    """Both are (windows,), NaN for a window with a gap.

    `distance` is the hidden state's root mean square Mahalanobis distance from the ambient, and
    `output` the discriminator's probability that the window was measured.
    """

    distance: NDArray[np.float32]
    output: NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Scorer:
    """`centre` (32,) and `whitening` (32, 32) describe the hidden state on ambient windows."""

    discriminator: Discriminator
    centre: NDArray[np.float32]
    whitening: NDArray[np.float32]

    def scores(self, windows: NDArray[np.float32]) -> Scores:
        distance, output = np.full((2, len(windows)), np.nan, np.float32)
        whole = np.flatnonzero(~np.isnan(windows[:, 0]))
        with torch.inference_mode():
            for first in range(0, len(whole), _BATCH):
                batch = whole[first : first + _BATCH]
                hidden = self.discriminator.hidden(torch.from_numpy(windows[batch]).T)
                white = (hidden.numpy() - self.centre) @ self.whitening
                distance[batch] = np.einsum("fwh,fwh->w", white, white) / white[:, 0].size
                output[batch] = self.discriminator.logits(hidden).sigmoid().numpy()
        return Scores(np.sqrt(distance), output)


@dataclass(frozen=True)
class ScoreFit:
    """Algorithm 1's normal law of the output, and the median distance, on ambient windows."""

    output_mean: float
    output_deviation: float
    distance: float

    def output_sigmas(self, scores: Scores) -> NDArray[np.float32]:
        """The published score."""
        sigmas: NDArray[np.float32] = (scores.output - self.output_mean) / self.output_deviation
        return np.abs(sigmas)

    def novelty(self, scores: Scores, windows_per_s: float) -> Excess:
        """The distance over the ambient one, or over the recent one where that is larger."""
        return excess(scores.distance, windows_per_s, self.distance, _HIGHEST_LEVEL)


@dataclass(frozen=True, eq=False)
class Judge:
    """All that detection needs of one feature."""

    scorer: Scorer
    fit: ScoreFit


def fit_scorer(discriminator: Discriminator, ambient: NDArray[np.float32]) -> Scorer:
    with torch.inference_mode():
        batches = torch.from_numpy(ambient).split(_BATCH)
        hidden = torch.cat([discriminator.hidden(batch.T).flatten(0, 1) for batch in batches])
    states = hidden.numpy().astype(np.float64)
    variances, directions = np.linalg.eigh(np.cov(states.T))
    whitening = directions / np.sqrt(variances + _RIDGE * variances.mean())
    centre = states.mean(axis=0)
    return Scorer(discriminator, centre.astype(np.float32), whitening.astype(np.float32))


def fit_scores(ambient: Sequence[Scores]) -> ScoreFit:
    output = np.concatenate([each.output for each in ambient])
    distance = np.concatenate([each.distance for each in ambient])
    deviation = max(float(np.nanstd(output)), _LEAST_OUTPUT_DEVIATION)
    return ScoreFit(float(np.nanmean(output)), deviation, float(np.nanmedian(distance)))
