"""What a trained discriminator makes of a window (GAN paper, II-E).

At equilibrium its output is a half for ambient data and arbitrary for the rest. Its hidden state
is not: a window unlike those it was trained on drives it to where they never did. That shows best
in the first LSTM, since each later one squeezes large and small departures closer together.
"""

from collections.abc import Callable, Sequence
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
#: In ambient distances. The hidden state saturates, so a level that followed a long event all
#: the way would hide the next.
_HIGHEST_LEVEL = 1.5
#: No normal fit is narrower, however alike the training windows are.
_LEAST_OUTPUT_DEVIATION = 1e-6


Scores = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Scorer:
    """Gives a score to each of (windows, frames), and NaN to one with a gap.

    `centre` (units,) and `whitening` (units, units) describe an LSTM's state on ambient windows.
    Their width tells which LSTM, since a stored model may describe any of them.
    """

    discriminator: Discriminator
    centre: NDArray[np.float32]
    whitening: NDArray[np.float32]

    def distances(self, windows: NDArray[np.float32]) -> Scores:
        """The state's root mean square Mahalanobis distance from the ambient."""
        centre, whitening = torch.from_numpy(self.centre), torch.from_numpy(self.whitening)

        def distance(batch: torch.Tensor) -> torch.Tensor:
            states = next(s for s in self.discriminator.states(batch) if s.shape[2] == len(centre))
            return ((states - centre) @ whitening).square_().mean(dim=(0, 2)).sqrt()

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
        return excess(distances, windows_per_s, self.distance, _HIGHEST_LEVEL)


@dataclass(frozen=True, eq=False)
class Judge:
    """All that detection needs of one feature."""

    scorer: Scorer
    fit: ScoreFit


def fit_scorer(discriminator: Discriminator, ambient: NDArray[np.float32]) -> Scorer:
    with torch.inference_mode():
        batches = torch.from_numpy(ambient).split(_BATCH)
        hidden = torch.cat([next(discriminator.states(batch.T)) for batch in batches], dim=1)
    states = hidden.flatten(0, 1).numpy().astype(np.float64)
    variances, directions = np.linalg.eigh(np.cov(states.T))
    whitening = directions / np.sqrt(variances + _RIDGE * variances.mean())
    centre = states.mean(axis=0)
    return Scorer(discriminator, centre.astype(np.float32), whitening.astype(np.float32))


def fit_scores(outputs: Scores, distances: Sequence[Scores]) -> ScoreFit:
    """Both are of ambient windows."""
    deviation = max(float(np.nanstd(outputs)), _LEAST_OUTPUT_DEVIATION)
    usual = float(np.nanmedian(np.concatenate(distances)))
    return ScoreFit(float(np.nanmean(outputs)), deviation, usual)
