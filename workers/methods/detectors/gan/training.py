"""The min-max game between a generator and a discriminator (GAN paper, II-B to II-D)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import softplus

from workers.methods.detectors.gan.networks import LATENT, Discriminator, Generator

#: Adam's settings in the paper.
_LEARNING_RATE = 2e-4
_BETAS = (0.5, 0.999)
#: Measured windows in a step, beside as many generated ones.
_BATCH = 16
#: The convergence constant of equation (7), and the windows that it is checked on.
EPSILON = 0.1
_CHECKED = 128
#: A pair that has not converged trains on for this many rounds, each a tenth of its steps.
_EXTRA_ROUNDS = 5
#: Generated frames that are dropped, while the LSTMs leave their initial state.
_RUN_IN = 4


@dataclass(frozen=True)
class Equilibrium:
    """C(G), which is -log 4 at the optimum, and the mean output on measured data, then 1/2."""

    value: float
    output: float

    @property
    def reached(self) -> bool:
        """Equation (7)."""
        return abs(self.value + math.log(4)) < EPSILON and abs(self.output - 0.5) < EPSILON


@dataclass(frozen=True, eq=False)
class Pair:
    generator: Generator
    discriminator: Discriminator


def new_pair(measured: Tensor) -> Pair:
    """Untrained networks, with the generator's output at the size of `measured`."""
    pair = Pair(Generator(), Discriminator())
    with torch.no_grad():
        pair.generator.last.weight *= measured.std() / _generate(pair, measured, _CHECKED).std()
    return pair


def keep_to_last_layers(pair: Pair) -> None:
    """Section IV-K: for a neighbouring feeder, only each network's last layer learns."""
    for network in (pair.generator, pair.discriminator):
        network.requires_grad_(False)
        network.last.requires_grad_(True)


def train(
    pair: Pair, measured: Tensor, steps: int, progress: Callable[[float], None]
) -> Equilibrium:
    """Train in place on `measured`, (windows, frames), drawing on torch's random state."""
    weights = [*pair.generator.parameters(), *pair.discriminator.parameters()]
    learning = [weight for weight in weights if weight.requires_grad]
    optimiser = torch.optim.Adam(learning, _LEARNING_RATE, _BETAS, fused=True)
    for step in range(steps):
        _step(pair, measured, optimiser)
        progress((step + 1) / steps)
    state = equilibrium(pair, measured)
    for _ in range(_EXTRA_ROUNDS):
        if state.reached:
            break
        for _ in range(steps // 10):
            _step(pair, measured, optimiser)
        state = equilibrium(pair, measured)
    return state


def equilibrium(pair: Pair, measured: Tensor) -> Equilibrium:
    with torch.no_grad():
        real = pair.discriminator(draw(measured, _CHECKED))
        fake = pair.discriminator(_generate(pair, measured, _CHECKED))
    return Equilibrium(-float(loss(real, fake)), float(real.sigmoid().mean()))


def backward(discriminator: Discriminator, real: Tensor, fake: Tensor) -> None:
    """Both networks' gradients from one pass.

    The generator maximises log D(G(z)), whose gradient does not vanish as that of (2) does. For
    each window it is the discriminator's own gradient times -exp(-logit).
    """
    logits = discriminator(torch.cat([real, fake], dim=1))
    real_logits, fake_logits = logits[: real.shape[1]], logits[real.shape[1] :]
    reversal = -torch.exp(-fake_logits.detach())
    fake.register_hook(lambda gradient: gradient * reversal)
    loss(real_logits, fake_logits).backward()


def _step(pair: Pair, measured: Tensor, optimiser: torch.optim.Optimizer) -> None:
    optimiser.zero_grad()
    backward(pair.discriminator, draw(measured, _BATCH), _generate(pair, measured, _BATCH))
    optimiser.step()


def loss(real_logits: Tensor, fake_logits: Tensor) -> Tensor:
    """The negative of equation (3)."""
    return softplus(-real_logits).mean() + softplus(fake_logits).mean()


def draw(measured: Tensor, count: int) -> Tensor:
    """Random windows, as (frames, windows)."""
    return measured[torch.randint(len(measured), (count,))].T


def _generate(pair: Pair, measured: Tensor, count: int) -> Tensor:
    """Windows as long as the measured ones, and like them without their mean."""
    latent = torch.randn(_RUN_IN + measured.shape[1], count, LATENT)
    frames: Tensor = pair.generator(latent)[_RUN_IN:]
    return frames - frames.mean(dim=0)
