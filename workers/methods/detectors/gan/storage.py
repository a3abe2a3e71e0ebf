"""A GAN model as named arrays: `feature/part`, and `feature/network/weight`."""

from dataclasses import astuple
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from catalog.domain.findings import Model
from workers.methods.detectors.gan.networks import Discriminator, Generator
from workers.methods.detectors.gan.scoring import FeatureScorer, ScoreFit, Scorer
from workers.methods.detectors.gan.training import Equilibrium, Pair


def to_arrays(
    feature: str, pair: Pair, scoring: FeatureScorer, state: Equilibrium
) -> dict[str, NDArray[Any]]:
    """The generator is kept for a neighbouring feeder's fine-tuning."""
    parts = {
        "centre": scoring.scorer.centre,
        "whitening": scoring.scorer.directions,
        "fit": np.array(astuple(scoring.fit)),
        "equilibrium": np.array(astuple(state)),
    }
    for role, network in (("generator", pair.generator), ("discriminator", pair.discriminator)):
        for name, weight in network.state_dict().items():
            parts[f"{role}/{name}"] = weight.numpy().copy()
    return {f"{feature}/{name}": array for name, array in parts.items()}


def features(model: Model) -> list[str]:
    return sorted({name.partition("/")[0] for name in model.arrays})


def feature_scorer(model: Model, feature: str) -> FeatureScorer:
    arrays, discriminator = model.arrays, Discriminator()
    _restore(discriminator, model, f"{feature}/discriminator")
    scorer = Scorer(discriminator, arrays[f"{feature}/centre"], arrays[f"{feature}/whitening"])
    return FeatureScorer(scorer, ScoreFit(*arrays[f"{feature}/fit"].tolist()))


def pair(model: Model, feature: str) -> Pair:
    generator = Generator()
    _restore(generator, model, f"{feature}/generator")
    return Pair(generator, feature_scorer(model, feature).scorer.discriminator)


def equilibrium(model: Model, feature: str) -> Equilibrium:
    return Equilibrium(*model.arrays[f"{feature}/equilibrium"].tolist())


def _restore(network: nn.Module, model: Model, prefix: str) -> None:
    names = network.state_dict()
    network.load_state_dict({n: torch.tensor(model.arrays[f"{prefix}/{n}"]) for n in names})
