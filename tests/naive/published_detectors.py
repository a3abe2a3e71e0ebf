"""The graph, subspace, matrix-profile and GAN papers' steps, one frame or one pair at a time."""

import numpy as np


def against_past(samples, span, warm_up, floor=None):
    """One gapless channel less the mean of the `span` before; with a floor, as z-scores."""
    result = np.full(len(samples), np.nan)
    for frame in range(warm_up, len(samples)):
        past = samples[max(frame - span, 0) : frame].astype(float)
        result[frame] = samples[frame] - past.mean()
        if floor is not None:
            result[frame] /= max(past.std(), floor)
    return result


def laplacian(spatial, temporal):
    """L = D - W for the product graph of two frames, equation (10) on magnitudes."""
    weights = np.abs(np.block([[spatial, temporal], [temporal, spatial]]))
    return np.diag(weights.sum(axis=1)) - weights


def graph_indicator(values, floors, span, warm_up, spatial, temporal):
    """Rolling z-scores, then equations (11) and (12), over the sum of the eigenvalues."""
    eigenvalues, eigenvectors = np.linalg.eigh(laplacian(spatial, temporal))
    frames = values.T.astype(float, order="C")
    result = np.full(len(frames), np.nan)
    before = None
    for frame in range(warm_up, len(frames)):
        past = frames[max(frame - span, 0) : frame]
        now = (frames[frame] - past.mean(axis=0)) / np.maximum(past.std(axis=0), floors)
        if before is not None:
            coefficients = eigenvectors.T @ np.concatenate([now, before])
            result[frame] = eigenvalues[1:] @ np.abs(coefficients[1:])
        before = now
    return result / eigenvalues.sum()


def projection_error(values, hop, rank):
    """||y - U U'y|| per channel, with U from the SVD of the two hops before; from the third hop."""
    errors = []
    for frame in range(2 * hop, values.shape[1]):
        start = frame - frame % hop
        basis = np.linalg.svd(values[:, start - 2 * hop : start], full_matrices=False).U[:, :rank]
        now = values[:, frame]
        errors.append(np.linalg.norm(now - basis @ basis.T @ now) / np.sqrt(len(now)))
    return np.array(errors)


def distance_matrix(first, second, window):
    """Distances between z-normalised subsequences; infinite where one is flat or holds a NaN."""

    def shapes(series):
        for start in range(len(series) - window + 1):
            piece = series[start : start + window]
            yield (piece - piece.mean()) / piece.std() if np.ptp(piece) > 0 else piece * np.nan

    others = np.array(list(shapes(second)))
    distances = np.array([np.linalg.norm(others - shape, axis=1) for shape in shapes(first)])
    return np.where(np.isnan(distances), np.inf, distances)


def self_distance_matrix(series, window):
    """The same without trivial neighbours (Definition 5)."""
    distances = distance_matrix(series, series, window)
    starts = np.arange(len(distances))
    distances[np.abs(starts[:, None] - starts) <= window / 2] = np.inf
    return distances


def discriminate(discriminator, window):
    """One window through every layer in turn: each LSTM's states, and the output."""
    import torch
    from torch.nn.functional import leaky_relu

    with torch.inference_mode():
        states = [discriminator.first(torch.from_numpy(window)[:, None, None])]
        for lstm in discriminator.lstms:
            states.append(lstm(leaky_relu(states[-1], 0.2))[0])
        output = discriminator.last(leaky_relu(states[-1][-1], 0.2)).sigmoid()
    return [each[:, 0].numpy() for each in states[1:]], output.item()


def published_projection_error(values, window, tau):
    """||y - U U'y|| from the second window on, with the rank of equations (5) and (6)."""
    errors = []
    for frame in range(window, values.shape[1]):
        start = frame - frame % window
        basis, singular, _ = np.linalg.svd(values[:, start - window : start], full_matrices=False)
        most = next(
            r for r in range(1, len(singular)) if singular[:r].sum() >= tau * singular.sum()
        )
        basis = basis[:, : max(range(1, most + 1), key=lambda r: singular[r - 1] / singular[r])]
        errors.append(np.linalg.norm(values[:, frame] - basis @ basis.T @ values[:, frame]))
    return np.array(errors)
