"""Slow, obvious twins of the clustering methods."""

from itertools import product

import numpy as np


def published_maxcorr(one, other):
    """Equation (11) of Aligholian et al., roll by roll and row by row."""

    def correlation(a, b):
        defined = np.ptp(a) > 0 and np.ptp(b) > 0
        return np.corrcoef(a, b)[0, 1] if defined else 0.0

    return max(
        np.mean([correlation(a, b) for a, b in zip(one, np.roll(other, k, axis=1), strict=True)])
        for k in range(one.shape[1])
    )


def maxcorr(one, other, rolls):
    shared = ~np.isnan(one[:, 0, 0]) & ~np.isnan(other[:, 0, 0])
    cosines = []
    for roll in range(rolls + 1):
        for a, b in ((one, other), (other, one)):
            a, b = a[shared][..., roll:], b[shared][..., : b.shape[-1] - roll]
            norms = np.linalg.norm(a) * np.linalg.norm(b)
            cosines.append(np.sum(a * b) / norms if norms else 0.0)
    return max(cosines)


def least_cost(distances, weights, count, objective):
    """The optimum, from every way to put the points in `count` clusters."""
    points = range(len(weights))

    def cost(members):
        sums = [sum(weights[i] * distances[i][j] for i in members) for j in members]
        if objective == "medoid":
            return min(sums, default=0.0)
        return sum(weights[j] * total for j, total in zip(members, sums, strict=True))

    return min(
        sum(cost([i for i in points if labels[i] == c]) for c in range(count))
        for labels in product([0], *[range(count)] * (len(weights) - 1))
    )


def slot_rows(values, noise, slots, level, start, kernels, noise_share):
    """Each slot's mean, swing and spread, and its wander. Slot 0 is relative to its level."""
    levels = np.median(values[:, level[0] : level[1]], axis=1)
    bases = np.where(slots == 0, np.maximum(np.abs(levels), noise), 1)
    found = {}
    for slot in set(slots):
        own = slots == slot
        units = np.maximum(noise, np.median((noise / bases)[own]) * bases)[own]
        moved = (values[own] - levels[own, None]) / units[:, None]
        variances = (noise[own] / units) ** 2
        after = moved[:, start : start + kernels.shape[1]]
        smooth = after @ kernels.T
        swing = (after**2 @ kernels.T - smooth**2).mean(axis=0) - variances.mean()
        spread = smooth.var(axis=0) - variances.mean() * noise_share
        wander = np.maximum(moved[:, : level[1]].var(axis=1) - variances, 0).mean()
        found[slot] = [smooth.mean(axis=0), *np.sqrt(np.maximum([swing, spread], 0))], wander
    return found
