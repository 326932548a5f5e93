"""Train one device's network. Only this module imports PyTorch."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from actkit._base.progress import track
from actkit.learn._network.channels import DeviceWindows, channel_needs, channels
from actkit.learn._network.layers import STRIDE, VARIANCE_FLOOR, ConvNet
from actkit.windows import Readings

# These were chosen by trial on WISDM's and HAPT's design subjects.
_BATCH = 64
_FIRST_TAPS, _TAPS = 5, 3
_LEARNING_RATE = 5e-3
_WEIGHT_DECAY = 0.05
_LABEL_SMOOTHING = 0.1
_HIDDEN_SHARE = 0.2  # of examples lose the gyroscope, and as many the frame, so one net serves all
_N_CHECKS, _PATIENCE = 20, 5  # of the held-out loss: how many in all, and in a row without a gain


class Labelled(NamedTuple):
    """Windows, the number of each one's class, and each one's weight."""

    windows: DeviceWindows
    labels: np.ndarray
    weights: np.ndarray


class Recipe(NamedTuple):
    """How to train. `augment` is given a batch, and the numbers of its rows in the table."""

    n_classes: int
    steps: int
    widths: tuple[int, ...]
    augment: Callable[[Readings, np.ndarray, np.random.Generator], Readings]
    seed: int | None


class TorchNet(nn.Module):
    """What `ConvNet` computes, in a form that can be trained."""

    def __init__(self, n_channels: int, recipe: Recipe, rng: np.random.Generator) -> None:
        super().__init__()
        # PyTorch's own generator is shared by all threads, so it would not repeat.
        self.convolutions: Any = nn.ModuleList()
        for n_in, n_out in pairwise((n_channels, *recipe.widths)):
            taps = _TAPS if self.convolutions else _FIRST_TAPS
            shape = (1, taps), (1, STRIDE), (0, taps // 2)
            self.convolutions.append(nn.utils.skip_init(nn.Conv2d, n_in, n_out, *shape, bias=False))
        self.norms: Any = nn.ModuleList(map(nn.BatchNorm2d, recipe.widths))
        self.head = nn.utils.skip_init(nn.Linear, 2 * recipe.widths[-1], recipe.n_classes)
        for layer in (*self.convolutions, self.head):
            bound = layer.weight[0].numel() ** -0.5
            layer.weight.data = _tensor(rng.uniform(-bound, bound, layer.weight.shape))
        nn.init.zeros_(self.head.bias)

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        """Give class scores for (window, time, channel) values."""
        # As an image one row high, with its channels last in memory, it trains a third faster.
        values = values[:, None].permute(0, 3, 1, 2)
        for convolution, norm in zip(self.convolutions, self.norms, strict=True):
            values = norm(convolution(values)).relu_()
        values = values[:, :, 0]
        mean = values.mean(dim=2)
        variance = (values - mean[:, :, None]).square().mean(dim=2)
        return self.head(torch.cat([mean, (variance + VARIANCE_FLOOR).sqrt()], dim=1))

    def exported(self, inputs: tuple[str, ...], n_windows: int) -> ConvNet:
        """Copy the weights into plain arrays."""
        kernels, biases = [], []
        for convolution, norm in zip(self.convolutions, self.norms, strict=True):
            scale = norm.weight / (norm.running_var + norm.eps).sqrt()
            kernels.append(_array(convolution.weight[:, :, 0].permute(2, 1, 0) * scale))
            biases.append(_array(norm.bias - norm.running_mean * scale))
        kernels.append(_array(self.head.weight.T))
        return ConvNet(inputs, kernels, [*biases, _array(self.head.bias)], n_windows)


def train_network(examples: Labelled, held_out: Labelled | None, recipe: Recipe) -> ConvNet:
    """Train to the schedule's end or, with `held_out` windows, keep what does best on them."""
    best, least_loss, n_without_gain = None, np.inf, 0
    with _repeatable():
        for module in _checkpoints(examples, recipe):
            net = module.exported(examples.windows.inputs, len(examples.labels))
            loss = _loss(net, held_out) if held_out else 0.0
            if best is None or loss <= least_loss:
                best, least_loss, n_without_gain = net, loss, 0
            else:
                n_without_gain += 1
            if n_without_gain == _PATIENCE:
                break
    assert best is not None
    return best


def _checkpoints(examples: Labelled, recipe: Recipe) -> Iterator[TorchNet]:
    """Train, and yield the network at even intervals, the last time when it is done."""
    rng, device = np.random.default_rng(recipe.seed), _fastest_device()
    module = TorchNet(len(channel_needs(examples.windows.inputs)), recipe, rng).to(device)
    optimiser = torch.optim.AdamW(module.parameters(), weight_decay=_WEIGHT_DECAY, fused=True)
    shares = examples.weights / examples.weights.sum()
    draws = rng.choice(len(shares), (recipe.steps, _BATCH), p=shares)
    checks = set(np.linspace(0, recipe.steps, _N_CHECKS + 1).round())
    for step, rows in enumerate(track(draws, "Training the network"), 1):
        # One cycle: up for the first tenth, and then down in a straight line.
        done = step / (recipe.steps + 1)
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * min(done / 0.1, (1 - done) / 0.9)
        drawn = examples.windows.take(rows)
        batch = _input(drawn._replace(readings=recipe.augment(drawn.readings, rows, rng)), rng)
        labels = torch.as_tensor(examples.labels[rows], device=device)
        scores = module(_tensor(batch).to(device))
        optimiser.zero_grad()
        nn.functional.cross_entropy(scores, labels, label_smoothing=_LABEL_SMOOTHING).backward()
        optimiser.step()
        if step in checks:
            yield module


def _input(windows: DeviceWindows, rng: np.random.Generator) -> np.ndarray:
    """Give a batch's (window, time, channel) values, with some windows' optional inputs hidden."""
    values = channels(windows)
    for optional in ("gyro", "frame"):
        is_needed = [optional in needs for needs in channel_needs(windows.inputs)]
        is_hidden = rng.random(size=values.shape[1:2]) < _HIDDEN_SHARE
        values[np.outer(is_needed, is_hidden)] = 0
    return values.transpose(1, 2, 0)


def _loss(net: ConvNet, held_out: Labelled) -> float:
    scores = net.log_probabilities(held_out.windows)
    return float(-scores[np.arange(len(scores)), held_out.labels] @ held_out.weights)


def _fastest_device() -> str:
    if torch.cuda.is_available():
        return "cuda"
    return "mps" if torch.backends.mps.is_available() else "cpu"


@contextmanager
def _repeatable() -> Iterator[None]:
    """Add up in one order, whatever the number of cores. Those are filled by training folds."""
    n_threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.backends.cudnn.deterministic = True  # left on, as another thread may still be training
    try:
        with torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(n_threads)


def _tensor(values: np.ndarray) -> torch.Tensor:
    return torch.from_numpy(np.ascontiguousarray(values, np.float32))


def _array(values: torch.Tensor) -> np.ndarray:
    return values.detach().cpu().numpy().copy()
