"""The generator and the discriminator, with the layers of the GAN paper's section IV-A."""

import math
from collections.abc import Iterator
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu

LEAK = 0.2
#: Random numbers that the generator is given for each frame.
LATENT = 4
_DENSE = 256
_LSTMS = (32, 64, 128)
_GENERATOR_DENSE = 40
#: Makes up for what an LSTM's half-open gates and the leaky unit after it take from a signal.
_GAIN = 3.0
#: The frames that the discriminator's first units remember at the start, from one up to this.
_LONGEST_MEMORY = 20


class Generator(nn.Module):
    """Dense 40, LSTMs of 32, 64 and 128, dense 256, and a projection to one value a frame."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(LATENT, _GENERATOR_DENSE)
        self.lstms = _stack(_GENERATOR_DENSE, *_LSTMS)
        self.dense = nn.Linear(_LSTMS[-1], _DENSE)
        self.last = nn.Linear(_DENSE, 1)

    def forward(self, latent: Tensor) -> Tensor:
        """From (frames, windows, LATENT) to (frames, windows)."""
        hidden = leaky_relu(self.first(latent), LEAK)
        for lstm in self.lstms:
            hidden = leaky_relu(lstm(hidden)[0], LEAK)
        frames: Tensor = self.last(leaky_relu(self.dense(hidden), LEAK))
        return frames[..., 0]


class Discriminator(nn.Module):
    """The generator in reverse: dense 256, LSTMs of 128, 64 and 32, and dense 1.

    The first layer has no bias, so its 256 outputs are the positive part of a frame times one
    vector plus its negative part times another. They are folded into the first LSTM's weights,
    which gives the same result for half of the arithmetic.
    """

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(1, _DENSE, bias=False)
        self.lstms = _stack(_DENSE, *reversed(_LSTMS))
        _spread_memories(self.lstms[0])
        self.last = nn.Linear(_LSTMS[0], 1)
        # Only its shape is used. The tuple keeps it out of this module's parameters.
        self._narrow = (nn.LSTM(2, _LSTMS[-1]),)

    def states(self, windows: Tensor) -> Iterator[Tensor]:
        """Each LSTM's state after each frame: from (frames, windows) to (..., units)."""
        entry, *rest = self.lstms
        weights: dict[str, Tensor] = dict(entry.named_parameters())
        halves = leaky_relu(torch.cat([self.first.weight, -self.first.weight], dim=1), LEAK)
        weights["weight_ih_l0"] = weights["weight_ih_l0"] @ halves
        parts = torch.stack([windows, -windows], dim=-1).relu()
        states: Tensor = torch.func.functional_call(self._narrow[0], weights, parts)[0]
        yield states
        for lstm in rest:
            states = lstm(leaky_relu(states, LEAK))[0]
            yield states

    def forward(self, windows: Tensor) -> Tensor:
        """The logit of each window being measured and not generated, (windows,)."""
        *_, states = self.states(windows)
        logits: Tensor = self.last(leaky_relu(states[-1], LEAK))
        return logits[:, 0]


def _stack(*widths: int) -> nn.ModuleList:
    """With torch's own initial weights, a hundredth of the input comes through three LSTMs."""
    lstms = [nn.LSTM(inputs, outputs) for inputs, outputs in pairwise(widths)]
    for lstm in lstms:
        nn.init.normal_(lstm.get_parameter("weight_ih_l0"), std=_GAIN / lstm.input_size**0.5)
    return nn.ModuleList(lstms)


def _spread_memories(lstm: nn.Module) -> None:
    """Make each unit a moving average of its own length.

    With torch's gates every unit forgets in two frames, and a faint step shows only in a longer
    average, which a short training does not reach.
    """
    with torch.no_grad():
        entry, forget, *_ = lstm.get_parameter("bias_ih_l0").chunk(4)
        logs = torch.linspace(0, math.log(_LONGEST_MEMORY), len(entry))
        entry -= logs
        forget += logs
        # Ambient data then stays in the linear range of the gates.
        lstm.get_parameter("weight_ih_l0").div_(_GAIN)
