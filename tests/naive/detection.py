"""Slow, obvious twins of the rank signature and of the transient test's contrasts."""

import numpy as np


def singular_ratios(matrix, window):
    """Step I of the rank-signature paper, for every window."""
    ratios = []
    for stop in range(window, len(matrix) + 1):
        singular = np.linalg.svd(matrix[stop - window : stop].astype(float), compute_uv=False)
        ratios.append(singular[1] / singular[0])
    return np.array(ratios)


def rank_signature(matrix, window):
    """Equation (1), for windows that end at frame 2 w and later."""
    eta = singular_ratios(matrix, window)
    return (eta[window:] - eta[:-window]) / (eta[:-window] * window)


def contrasts(row, clip, widths):
    row = row.astype(float)
    clipped = np.full(len(row), np.nan)
    for t in range(1, len(row) - 1):
        beside = row[[t - 1, t + 1]]
        clipped[t] = np.clip(row[t], beside.min() - clip, beside.max() + clip)
    sizes = np.full((2 + len(widths), len(row)), np.nan)
    for t in range(len(row)):
        if t >= 1:
            sizes[0, t] = row[t] - row[t - 1]
        if t >= 2:
            sizes[1, t] = row[t] - 2 * row[t - 1] + row[t - 2]
        for kind, width in enumerate(widths, 2):
            if t + 1 >= 2 * width:
                both = clipped[t + 1 - 2 * width : t + 1]
                sizes[kind, t] = both[width:].mean() - both[:width].mean()
    return np.abs(sizes)


def standardised(size, span, floor, windows):
    size = size.astype(float)
    tile_of = (np.arange(len(size)) + windows.offset) // windows.tile

    def known(values):
        return values[~np.isnan(values)]

    def ambient(first):
        tiles = [known(size[tile_of == k]) for k in range(first, first + windows.side)]
        squares = sorted(np.mean(tile**2) for tile in tiles if 2 * len(tile) >= windows.tile)
        return (squares[len(squares) // 2] if squares else 0), len(squares)

    scores = np.zeros(len(size))
    for t in np.flatnonzero(~np.isnan(size)):
        stop = t - windows.guard - span
        recent = known(size[max(0, stop - windows.recent - 2 * span) : max(0, stop)])
        if len(recent) < 3 * span:
            continue
        square, tiles = floor**2, 0
        (before, tiles_before), (after, tiles_after) = map(
            ambient, (tile_of[t] - windows.side, tile_of[t] + 1)
        )
        if tiles_before >= 3:
            square, tiles = max(square, before), tiles_before
            if 2 * tiles_after >= windows.side:
                square, tiles = np.clip(after, square, 25 * square), tiles + tiles_after
        values = max(len(recent), tiles * windows.tile)
        level = np.sqrt(max(square, np.mean(recent**2)))
        scores[t] = size[t] / (level * (1 + 12 * span / values))
    return scores
