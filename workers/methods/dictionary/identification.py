"""Names an event by its nearest atom, equation (8)."""

import numpy as np

from catalog.atoms import Answer, Dictionary
from catalog.findings import Signature
from catalog.vocabulary import Quantity
from workers.methods.dictionary.subspaces import Subspaces, row_subspace


class Identifier:
    def __init__(self, dictionary: Dictionary) -> None:
        self._dictionary = dictionary
        self._subspaces = Subspaces([atom.basis for atom in dictionary.atoms])

    def identify(self, signature: Signature) -> Answer | None:
        """None when the event has no complete voltage channel."""
        signals, onset = signature.signals, signature.onset
        frames = signals.frames(self._dictionary.preprocessing.window_s)
        voltages = signals.take(signals.rows(Quantity.VOLTAGE_MAGNITUDE))
        values = voltages.between(onset - 1, onset + frames).values.astype(np.float64)
        values = values[np.isfinite(values).all(axis=1)]
        matrix = values[:, 1:] - values[:, :1]
        if not matrix.any():
            return None
        angles = self._subspaces.angles(row_subspace(matrix))
        atom = int(angles.argmin())
        return Answer(self._dictionary.atoms[atom].label, atom, float(angles[atom]), None, None, 0)
