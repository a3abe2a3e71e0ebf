"""Teaches a discriminator what a disturbance looks like on its feeder's own noise.

A GAN's game shows the discriminator only ambient windows and imitations of them. With the setting
`disturbances`, its first LSTM then learns to tell ambient windows from the same windows with a
random step, pulse, decay or swing added. No event of the source is used.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from workers.methods.detectors.gan.networks import Discriminator
from workers.methods.detectors.gan.scoring import Scorer
from workers.methods.detectors.gan.training import draw, loss

#: Directions of the LSTM's state that are learned.
_DIRECTIONS = 8
#: Ambient windows in a step, each beside its disturbed copy. The last few disturbances are large.
_BATCH, _LARGE = 32, 8
#: Their root mean squares, in units of the noise. The faint ones lie at the edge of what can be
#: detected. The large ones keep the score rising with the size, up to `_HIGHEST_SCORE`.
_FAINT_SIZES, _LARGE_SIZES = (0.35, 2.0), (2.0, 300.0)
_HIGHEST_SCORE = 8.0
#: Cycles a frame of a swing.
_SWINGS = (0.01, 0.2)
#: Frames at each end of a window in which no disturbance begins, and the length of the shortest.
_MARGIN = 4
_LEARNING_RATE = 5e-3
#: The logit of a window being ambient is `_OFFSET` less `_SLOPE` times its log score.
_OFFSET, _SLOPE = 1.5, 8.0


def teach(
    discriminator: Discriminator,
    earlier: Scorer | None,
    measured: Tensor,
    steps: int,
    progress: Callable[[float], None],
) -> Scorer:
    """Train in place on `measured`, (windows, frames), going on from `earlier`'s directions."""
    centre, directions = (start.requires_grad_() for start in _start(discriminator, earlier))
    layers = [*discriminator.first.parameters(), *discriminator.lstms[0].parameters()]
    weights = [weight for weight in (*layers, centre, directions) if weight.requires_grad]
    optimiser = torch.optim.Adam(weights, _LEARNING_RATE, fused=True)
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * min(1, 2 * (1 - step / steps))
        ambient = draw(measured, _BATCH) * _signs(_BATCH)
        sizes = torch.cat(
            [_between(*_FAINT_SIZES, _BATCH - _LARGE), _between(*_LARGE_SIZES, _LARGE)]
        )
        disturbed = ambient + sizes * shapes(len(ambient), _BATCH)
        states = next(discriminator.states(torch.cat([ambient, disturbed], dim=1)))
        logs = ((states - centre) @ directions).square().mean(dim=(0, 2)).log() / 2
        logs = logs - logs[:_BATCH].mean()
        logits = _OFFSET - _SLOPE * logs
        shortfall = (sizes[-_LARGE:].clamp(max=_HIGHEST_SCORE).log() - logs[-_LARGE:]).relu()
        optimiser.zero_grad()
        (loss(logits[:_BATCH], logits[_BATCH:]) + shortfall.square().mean()).backward()
        torch.nn.utils.clip_grad_norm_(weights, 1.0)
        optimiser.step()
        progress((step + 1) / steps)
    return Scorer(discriminator, centre.detach().numpy(), directions.detach().numpy())


def shapes(frames: int, count: int) -> Tensor:
    """Random disturbances, (frames, count), each with a mean of zero and a mean square of one."""
    since = torch.arange(frames)[:, None] - _MARGIN - (frames - 2 * _MARGIN) * torch.rand(count)
    rise, length = _between(1, 3, count), _between(_MARGIN, frames, count)
    step = (since / rise).clamp(0, 1)
    pulse = step - ((since - length) / rise).clamp(0, 1)
    decay = step * torch.exp(-since.relu() / length)
    swing = torch.sin(math.tau * (_between(*_SWINGS, count) * since + torch.rand(count)))
    # Half of the swings began before the window.
    swing *= torch.where(torch.rand(count) < 0.5, step, 1)
    kinds = torch.stack([step, pulse, decay, swing])
    chosen = kinds[torch.randint(len(kinds), (count,)), :, torch.arange(count)].T
    chosen = chosen - chosen.mean(dim=0)
    return chosen * _signs(count) / chosen.square().mean(dim=0).sqrt()


def _start(discriminator: Discriminator, earlier: Scorer | None) -> tuple[Tensor, Tensor]:
    units = discriminator.lstms[0].get_parameter("weight_hh_l0").shape[1]
    if earlier and earlier.directions.shape == (units, _DIRECTIONS):
        return torch.tensor(earlier.centre), torch.tensor(earlier.directions)
    with torch.no_grad():
        centre = next(discriminator.states(torch.randn(_BATCH, _BATCH))).mean(dim=(0, 1))
    return centre, torch.randn(units, _DIRECTIONS) / math.sqrt(_DIRECTIONS)


def _between(low: float, high: float, count: int) -> Tensor:
    """Random numbers, uniform on a logarithmic scale."""
    return torch.exp(math.log(low) + math.log(high / low) * torch.rand(count))


def _signs(count: int) -> Tensor:
    return 2.0 * torch.randint(2, (count,)) - 1
