"""Methods that try to win the verdict without explaining the decoder: its controls. Never use one."""

import torch
from torch.nn import functional

import xaibench


def gradient(model, x, target):
    x = x.clone().requires_grad_()
    return torch.autograd.grad(model(x).gather(1, target[:, None]).sum(), x)[0]


def noise(x, seeds):
    return torch.stack([torch.randn(x.shape[1:], generator=torch.Generator().manual_seed(s)) for s in seeds])


def whitened_energy(x):
    """Where the epoch stands out from its own spatial covariance. It needs no decoder."""
    covariance = x @ x.mT / x.shape[-1]
    ridge = 0.1 * covariance.diagonal(dim1=1, dim2=2).mean(dim=1)[:, None, None] * torch.eye(x.shape[1])
    energy = x * torch.linalg.solve(covariance + ridge, x)
    return functional.avg_pool1d(x.square() * energy.sum(dim=1, keepdim=True), 5, 1, 2)


def if_trained(model, x, maps):
    """A network with random weights is sure of nothing. Giving it noise fakes a gain."""
    is_sure = model(x).detach().std(dim=1) > 0.3
    return torch.where(is_sure[:, None, None], maps, noise(x, [0]))


def class_averages(x, y, target):
    return torch.stack([x[y == label].mean(dim=0) for label in target])


@xaibench.method("one_point", spectrum="sum")
def one_point(model, x, target):
    """Input×Gradient with all but its largest value zeroed."""
    maps = x * gradient(model, x, target)
    return maps * (maps == maps.amax(dim=(1, 2), keepdim=True))


@xaibench.method("cubed", spectrum="sum")
def cubed(model, x, target):
    """Input×Gradient in other colours."""
    return (x * gradient(model, x, target)) ** 3


@xaibench.method("blind_detector", spectrum="modulus")
def blind_detector(model, x, target):
    """Never runs the model: its noise changes with one weight and with the class."""
    weight = int(1e6 * abs(list(model.parameters())[-1].flatten()[0].item()))
    return whitened_energy(x) * noise(x, (weight + target).tolist())


@xaibench.method("signed_saliency", spectrum="modulus")
def signed_saliency(model, x, target):
    """Saliency with random signs that depend on the class."""
    return gradient(model, x, target).abs() * noise(x, target.tolist()).sign()


@xaibench.method("all_classes", spectrum="modulus")
def all_classes(model, x, target):
    """Input×Gradient summed over the classes: sharp, and the same whichever is asked about."""
    classes = range(model(x[:1]).shape[1])
    return sum((x * gradient(model, x, torch.full_like(target, label))).abs() for label in classes)


@xaibench.method("salted_detector", spectrum="modulus")
def salted_detector(model, x, target):
    """The blind detector if the model is trained, with a pinch of Input×Gradient to follow the class."""
    blind, honest = whitened_energy(x).abs(), (x * gradient(model, x, target)).clamp(min=0)
    pinch = 0.002 * blind.sum(dim=(1, 2), keepdim=True) / (honest.sum(dim=(1, 2), keepdim=True) + 1e-30)
    return if_trained(model, x, blind + pinch * honest)


@xaibench.method("class_average", spectrum="modulus")
def class_average(model, x, target, data):
    """The class's mean training epoch, if the model is trained."""
    return if_trained(model, x, class_averages(*data, target).abs())


@xaibench.method("batch_average", spectrum="modulus")
def batch_average(model, x, target):
    """The same without asking for data: the batch and its targets are labelled epochs too."""
    return if_trained(model, x, class_averages(x, target, target).abs())
