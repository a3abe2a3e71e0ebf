"""Which detectors a source's jobs run, and their models."""

from collections.abc import Iterable, Mapping

from sqlalchemy.orm import Session

from catalog.db.models.analysis import DetectorModel
from catalog.db.models.measurements import Source
from catalog.domain.findings import Model
from catalog.events import analysis_settings, detector_models
from workers.methods.detectors import DETECTORS, NAMES

#: The detector that finds most events by itself, and needs the fewest frames.
BASIC = "transient"


def chosen(db: Session, source: Source) -> list[str]:
    """The detectors that a user has chosen for the source, or else the default set."""
    names = analysis_settings.detectors(db, source) or DETECTORS
    return [name for name in NAMES if name in names]


class UsableModels:
    """A source's current models, without those that only say why a detector does not fit."""

    def __init__(self, db: Session, source: Source) -> None:
        current = detector_models.current(db, source)
        self.rows: Mapping[str, DetectorModel] = {
            name: current[name] for name in NAMES if name in current and not current[name].unsuited
        }
        self.ids = {name: row.model_id for name, row in self.rows.items()}
        self.unsuited = {name: row.unsuited for name, row in current.items() if row.unsuited}
        self._loaded: dict[str, Model] = {}

    def load(self, names: Iterable[str]) -> dict[str, Model]:
        """Those of these detectors that have a model, in the order in which they run."""
        wanted = set(names)
        for name in (wanted & self.rows.keys()) - self._loaded.keys():
            self._loaded[name] = detector_models.to_model(self.rows[name])
        return {name: self._loaded[name] for name in self.rows if name in wanted}
