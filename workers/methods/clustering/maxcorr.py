"""MaxCorr."""

from workers.methods.clustering.shape import COLUMNS, ROWS, Shapes


def similarity(ones: Shapes, others: Shapes) -> Shapes:
    return ones.reshape(-1, ROWS * COLUMNS) @ others.reshape(-1, ROWS * COLUMNS).T
