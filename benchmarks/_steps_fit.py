"""Fit the step counter's network, without the people who are set aside. This needs PyTorch."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import nn

from actkit.dsp import _steps
from actkit.dsp._steps import CONTEXT_S, STRIDES, USUAL_HZ, gait_signals
from benchmarks._steps_data import Clip
from benchmarks._steps_examples import Example, crop, examples_of, simulated_body, simulated_sine

WIDTHS = (4, 24, 40, 40, 40, 40, 40)
N_BATCHES, BATCH = 4000, 48
# How often each kind of example is drawn. Any other is a data set with no steps.
SHARES = {"pebble": 4, "phone-walks": 4, "gait on a wrist": 2.5, "gait on a leg": 3}
SHARES |= {"cycling": 2.5, "simulated sine": 0.4, "simulated body": 2}
SHARES |= {"none in pebble": 1.5, "none in paal": 1.5, "none in wisdm": 1.5}
OTHER_SHARE = 0.6


def fit(clips: list[Clip]) -> dict[str, np.ndarray]:
    """Give the weights in the form that `actkit.dsp` reads."""
    torch.manual_seed(0)
    layers = []
    for n_in, n_out, stride in zip(WIDTHS, WIDTHS[1:], STRIDES, strict=False):
        convolution = nn.Conv1d(n_in, n_out, 3 * stride, stride, padding=stride, bias=False)
        layers += [convolution, nn.BatchNorm1d(n_out), nn.ReLU()]
    network = nn.Sequential(*layers, nn.Conv1d(WIDTHS[-1], 2, 1))
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 6e-3, total_steps=N_BATCHES)
    batches = _batches(list(examples_of(clips)), np.random.default_rng(0))
    inner = slice(CONTEXT_S, -CONTEXT_S)
    for _ in range(N_BATCHES):
        signals, cadence_hz = next(batches)
        log_odds, log_cadence = network(signals)[..., inner].unbind(1)
        cadence_hz = cadence_hz[:, inner]
        is_gait = cadence_hz > 0
        miss = log_cadence[is_gait] - torch.log(cadence_hz[is_gait] / USUAL_HZ)
        loss = nn.functional.binary_cross_entropy_with_logits(log_odds, is_gait.float())
        optimiser.zero_grad()
        (loss + 2 * miss.abs().mean()).backward()
        optimiser.step()
        schedule.step()
    return _exported(network.eval())


def _batches(
    examples: list[Example], rng: np.random.Generator
) -> Iterator[tuple[torch.Tensor, torch.Tensor]]:
    examples = examples + [simulated_sine(rng) for _ in range(200)]
    examples += [simulated_body(seed, rng) for seed in range(400)]
    kinds = np.array([example.kind for example in examples])
    chances = np.sqrt([len(example.starts) for example in examples])
    for kind in set(kinds):
        chances[kinds == kind] *= SHARES.get(kind, OTHER_SHARE) / chances[kinds == kind].sum()
    while True:
        drawn = rng.choice(len(examples), BATCH, p=chances / chances.sum())
        crops, cadences = zip(*(crop(examples[number], rng) for number in drawn), strict=True)
        signals = torch.from_numpy(gait_signals(np.stack(crops, axis=1))).transpose(1, 2)
        yield signals, torch.from_numpy(np.float32(cadences))


def _exported(network: nn.Sequential) -> dict[str, np.ndarray]:
    """Fold each normalisation into its convolution, and split that into its three strides."""
    weights = {"output": network[-1].weight[..., 0].T, "output_bias": network[-1].bias}
    for layer in range(len(STRIDES)):
        fused = nn.utils.fuse_conv_bn_eval(network[3 * layer], network[3 * layer + 1])
        weights[f"kernel{layer}"] = fused.weight.permute(2, 1, 0).reshape(3, -1, len(fused.weight))
        weights[f"bias{layer}"] = fused.bias
    return {name: own.detach().numpy().astype(np.float16) for name, own in weights.items()}


def save(weights: dict[str, np.ndarray]) -> None:
    """Write the weights into the source."""
    np.savez_compressed(Path(_steps.__file__).with_name(_steps.WEIGHTS_FILE), **weights)
