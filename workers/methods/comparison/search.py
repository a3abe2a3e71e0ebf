"""Finds an event's waveform again in raw samples, with stumpy's MASS (Shi et al., II-C)."""

from dataclasses import dataclass

import numpy as np
import stumpy
from numba.extending import is_jitted
from numpy.typing import NDArray
from scipy import signal

from catalog.domain.errors import UnsuitedError
from catalog.domain.findings import Signature
from catalog.domain.recording import Recording
from catalog.domain.vocabulary import ANGLES, Channel
from workers.methods.signal.noise import MEDIAN_ABS_NORMAL, row_medians

#: The template runs from this long before the onset to this long after it.
BEFORE_S, AFTER_S = 0.5, 1.5
FEWEST_FRAMES = 8
#: It holds the channels that move most, down to this share of the first.
MOST_CHANNELS, LEAST_SHARE = 3, 0.5
#: An occurrence correlates with it at least this well.
LEAST_CORRELATION = 0.7
#: Drift correlates well with a step, but has no edge. The changes over `EDGE_S` must match the
#: template's by this many standard deviations of how well ambient data does.
EDGE_S, LEAST_SIGMAS = 0.1, 6.0

# Left to itself, stumpy compiles its loops again in every process, which takes ten seconds.
for _function in vars(stumpy.core).values():
    if is_jitted(_function):
        _function.enable_caching()


@dataclass(frozen=True, eq=False)
class Template:
    """`values` is (channels, frames), and its first `lead` frames lie before the onset."""

    channels: tuple[Channel, ...]
    values: NDArray[np.float64]
    lead: int


@dataclass(frozen=True)
class Occurrence:
    """`size` is how large it is beside the template: 1 for the same."""

    onset: int
    correlation: float
    size: float


def template(signature: Signature, stored: set[Channel]) -> Template:
    """The part of a signature to search for, on those of its channels that are `stored`."""
    signals, onset = signature.signals, signature.onset
    start = onset - max(signals.frames(BEFORE_S), FEWEST_FRAMES // 2)
    stop = onset + max(signals.frames(AFTER_S), FEWEST_FRAMES)
    cut = signals.between(start, stop).trimmed()
    rows = [r for r, c in enumerate(cut.channels) if c in stored and c.quantity not in ANGLES]
    heights = {r: float(cut.values[r].std() / signature.noise[r]) for r in rows if cut.length}
    ranked = sorted((r for r in heights if heights[r] > 0), key=heights.__getitem__, reverse=True)
    if not ranked or cut.length < FEWEST_FRAMES:
        raise UnsuitedError("The event has too many gaps to search for. Try one like it.")
    best = cut.take(
        [r for r in ranked[:MOST_CHANNELS] if heights[r] >= LEAST_SHARE * heights[ranked[0]]]
    )
    return Template(best.channels, best.values.astype(np.float64), onset - cut.start)


def occurrences(wanted: Template, signals: Recording) -> list[Occurrence]:
    """Where screened signals, with the template's channels in its order, repeat it."""
    window = wanted.values.shape[1]
    if signals.length < 2 * window:
        return []
    values = signals.values.astype(np.float64) - row_medians(signals.values)[:, None]
    pairs = list(zip(wanted.values - wanted.values[:, :1], values, strict=True))
    distances = np.array([stumpy.mass(query, series) for query, series in pairs])
    correlation = np.maximum(1 - np.mean(distances**2, axis=0) / (2 * window), -1)
    size = _edge_match(*pairs[0], min(signals.frames(EDGE_S), window // 2))
    known = np.isfinite(distances[0])
    spread = np.median(np.abs(size[known])) / MEDIAN_ABS_NORMAL if known.any() else np.inf
    score = np.where(size > LEAST_SIGMAS * spread, correlation, -1)
    peaks, _ = signal.find_peaks(score, height=LEAST_CORRELATION, distance=window)
    return [
        Occurrence(signals.start + int(at) + wanted.lead, float(score[at]), float(size[at]))
        for at in peaks
    ]


def _edge_match(
    query: NDArray[np.float64], series: NDArray[np.float64], lag: int
) -> NDArray[np.float64]:
    """At each position, the least-squares size of the query's changes in those of the series."""
    edges, changes = query[lag:] - query[:-lag], np.nan_to_num(series[lag:] - series[:-lag])
    matched: NDArray[np.float64] = signal.oaconvolve(changes, edges[::-1], "valid")
    return matched / (float(edges @ edges) or 1.0)
