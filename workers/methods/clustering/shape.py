"""An event's shape."""

import numpy as np
from numpy.typing import NDArray

from catalog.findings import Signature
from catalog.vocabulary import Quantity
from workers.methods.noise import row_medians

QUANTITIES = (
    Quantity.VOLTAGE_MAGNITUDE,
    Quantity.CURRENT_MAGNITUDE,
    Quantity.POWER_FACTOR,
    Quantity.FREQUENCY,
)
ROWS, COLUMNS = 4, 32
Shapes = NDArray[np.float32]


def of(signature: Signature) -> Shapes:
    signals = signature.signals
    at = signature.onset - signals.start
    moved = signals.values - row_medians(signals.values[:, :at])[:, None]
    moved = np.nan_to_num(moved / signature.noise[:, None])
    frames = at - 1 + np.geomspace(1, signals.frames(3), COLUMNS).astype(int)
    shape = np.zeros((ROWS, COLUMNS), np.float32)
    for row, quantity in enumerate(QUANTITIES):
        shape[row] = moved[signals.rows(quantity)].sum(axis=0)[frames]
    return shape / max(float(np.linalg.norm(shape)), 1e-9)


def pack(shape: Shapes) -> bytes:
    return shape.astype("<f2").tobytes()


def unpack(packed: list[bytes]) -> Shapes:
    return np.frombuffer(b"".join(packed), "<f2").reshape(-1, ROWS, COLUMNS).astype(np.float32)
