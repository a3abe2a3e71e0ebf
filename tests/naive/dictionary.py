"""The subspace dictionary as Li, Wang and Chow publish it, and the features without compiling."""

from itertools import pairwise

import numpy as np

from catalog.domain.vocabulary import Quantity


def rank(values, tau=0.99):
    """Equations (5) and (6)."""
    enough = next(r for r in range(1, len(values) + 1) if sum(values[:r]) >= tau * sum(values))
    choices = range(1, min(enough, len(values) - 1) + 1)
    return max(choices, key=lambda i: values[i - 1] / values[i], default=1)


def row_subspace(matrix):
    """Frames by rank."""
    _, values, vectors = np.linalg.svd(matrix, full_matrices=False)
    return vectors[: rank(values)].T


def angle(first, second):
    """Equation (7), in degrees."""
    overlap = np.linalg.norm(first.T @ second, "fro") ** 2 / min(first.shape[1], second.shape[1])
    return np.degrees(np.arccos(np.sqrt(min(overlap, 1))))


def voltages(signature):
    """The PMUs with a whole second of voltage, and its change from the level before."""
    signals = signature.signals.take(signature.signals.rows(Quantity.VOLTAGE_MAGNITUDE))
    before = signals.between(signature.onset - signals.frames(0.5), signature.onset).values
    after = signals.between(signature.onset, signature.onset + signals.frames(1)).values
    changes = after / before.mean(axis=1, dtype=np.float64, keepdims=True) - 1
    whole = np.flatnonzero(np.isfinite(changes).all(axis=1))
    return [signals.channels[row].pmu for row in whole], changes[whole]


def identify(atoms, signature):
    """Equation (8): the label and angle of the nearest of (label, basis) pairs."""
    basis = row_subspace(voltages(signature)[1])
    return min(((label, angle(basis, atom)) for label, atom in atoms), key=lambda pair: pair[1])


def locate(signature):
    """Step 4: the PMUs by the norm of their row in the rank-r approximation."""
    pmus, matrix = voltages(signature)
    norms = np.linalg.norm(matrix @ row_subspace(matrix), axis=1)
    return [pmus[row] for row in np.argsort(-norms)]


def changes_from_the_level(values, is_frequency, noise, given, reach, before, after):
    """The rows of a response before scaling, from (rows, frames) with NaN where missing."""
    jumps = np.diff(values[:, given - reach - 1 : given + reach + 1])
    energy = np.nansum(jumps**2 / (2 * noise[:, None] ** 2) - 1, axis=0)
    clear = np.flatnonzero(energy > max(8 * np.sqrt(2 * len(values)), 0.02 * energy.max()))
    onset = given - reach + clear[0] if len(clear) else given
    lead = values[:, onset - before : onset]
    level = np.nanmean(lead, axis=1)
    changes = values[:, onset : onset + after] - level[:, None]
    whole = [row for row in lead[is_frequency] if np.isfinite(row).all()]
    slopes = sorted(np.polyfit(np.arange(before), row, 1)[0] for row in whole) or [0]
    changes[is_frequency] -= slopes[len(slopes) // 2] / 2 * (np.arange(after) + (before + 1) / 2)
    frames = np.arange(after)
    return level, [np.interp(frames, frames[np.isfinite(r)], r[np.isfinite(r)]) for r in changes]


def features_of_a_kind(changes):
    """The features that one kind's (rows, 30) changes have alone, without the tiny floors."""
    edges = [0, 1, 2, 4, 7, 12, 20, 30]

    def by_part(values):
        return np.array([values[..., a:b].mean(axis=-1) for a, b in pairwise(edges)])

    largest = changes[np.linalg.norm(changes, axis=1).argmax()]
    leading = changes.T @ changes @ largest
    leading *= np.sign(leading[:2].sum()) / np.linalg.norm(leading)
    squares, moves = (changes**2).sum(axis=0), (np.diff(changes) ** 2).sum(axis=0)
    late, size = squares[15:].mean(), squares.mean()
    ratios = squares.max() / late, squares[:6].mean() / late, moves[3:].mean() / size + 0.003
    unexplained = 1.02 - ((changes @ leading) ** 2).sum() / squares.sum()
    found = [*by_part(leading) * 30**0.5, *np.log([*ratios, moves.max() / size]) / 2]
    found.append(np.log(unexplained))
    jumps = changes[:, 0]
    for part in by_part(changes):
        near = np.average(part, weights=jumps**2)
        kept = np.average(part / jumps, weights=jumps**4)
        found += [*np.arcsinh([part.mean(), max(*part, 0), min(*part, 0), near, 10 * kept])]
        found += [cosine(part, np.ones_like(part)), cosine(part, jumps)]
    return np.array(found)


def cosine(first, second):
    return first @ second / np.linalg.norm(first) / np.linalg.norm(second)


def novelty_score(examples, spread, features, aspects, limits):
    distances = [
        min(
            np.sqrt(np.nanmean(((example - features) / spread)[aspects <= view] ** 2))
            for example in examples
        )
        for view in range(len(limits))
    ]
    return max(distances / limits)
