"""Relevance per frequency: explain the model with an inverse Fourier transform in front of it."""

import torch
from torch import Tensor, nn


class FromSpectrum(nn.Sequential):
    """Takes `to_spectrum(x)` and gives `model(x)`. The transform is a linear layer, which has LRP rules."""

    def __init__(self, model: nn.Module, x: Tensor) -> None:
        n_times = x.shape[-1]
        identity = torch.eye(2 * (n_times // 2 + 1), dtype=torch.float64)
        waves = torch.fft.irfft(torch.complex(*identity.chunk(2, dim=-1)), n_times, norm="ortho")
        inverse = nn.utils.skip_init(nn.Linear, len(identity), n_times, bias=False)
        inverse.weight = nn.Parameter(waves.T.contiguous().to(x))
        super().__init__(inverse, model)


def to_spectrum(x: Tensor) -> Tensor:
    """(epochs, channels, time) to (epochs, channels, real parts then imaginary parts)."""
    spectrum = torch.fft.rfft(x, norm="ortho")
    return torch.cat([spectrum.real, spectrum.imag], dim=-1)


def amplitude(x: Tensor) -> Tensor:
    return join_parts(to_spectrum(x), "modulus")


def join_parts(relevance: Tensor, rule: str) -> Tensor:
    """One value for each of `numpy.fft.rfftfreq`'s frequencies."""
    real, imaginary = relevance.chunk(2, dim=-1)
    return real + imaginary if rule == "sum" else torch.hypot(real, imaginary)
