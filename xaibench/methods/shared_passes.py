"""The twelve methods from one forward pass and at most five backward ones, for models that are a chain.

Captum and pytorch-grad-cam define the results; the constants here are theirs.
"""

from collections.abc import Callable
from functools import cached_property

import torch
from torch import Tensor
from torch.nn import functional

from xaibench.methods import deeplift, lrp
from xaibench.methods.gradients import require_rectifiers
from xaibench.tracing.chain import Chain, Link
from xaibench.tracing.layout import Layer, biased_layers, temporal_blocks
from xaibench.tracing.ops import Kind
from xaibench.tracing.tape import Call, Tape

_ACTIVATIONS = (Kind.RECTIFIER, Kind.ELEMENTWISE)


class Step:
    """One link's input and output, with its own graph, so that a backward pass can take any rule."""

    def __init__(self, link: Link, x: Tensor) -> None:
        self.call, self.kind = link.call, link.call.kind
        self._input = x.detach().requires_grad_()
        with torch.enable_grad():
            self._output = link.apply(self._input)
        self.input, self.output = x, self._output.detach()

    def backward(self, gradient: Tensor) -> Tensor:
        return torch.autograd.grad(self._output, self._input, gradient, retain_graph=True)[0]


class Network:
    """What does not change from one chunk of epochs to the next."""

    def __init__(self, chain: Chain, tape: Tape) -> None:
        self.chain, self.tape = chain, tape
        self.reference = self.steps(tape.output.new_zeros(1, *tape.input_shape[1:]))
        maxima = [call for call in tape.calls if call.kind is Kind.MAXIMUM]
        self.has_maxima = bool(maxima)
        # Captum's own rule for any other maximum turns on how it breaks ties, so it is left to Captum.
        self.can_deeplift = all(map(deeplift.pools_an_activation, maxima))

    def steps(self, x: Tensor) -> list[Step]:
        steps = []
        for link in self.chain.links:
            steps.append(Step(link, x))
            x = steps[-1].output
        return steps

    @cached_property
    def blocks(self) -> list[Layer]:
        return temporal_blocks(self.tape)

    @cached_property
    def biases(self) -> list[tuple[Layer, Tensor]]:
        return biased_layers(self.tape)


class Forward:
    """What does not depend on the target."""

    def __init__(self, network: Network, x: Tensor) -> None:
        self.network, self.x = network, x
        self.steps = network.steps(x)
        self.outputs = {step.call: step.output for step in self.steps}
        self.logits = self.steps[-1].output

    def activation(self, layer: Layer) -> Tensor:
        return layer.as_image(self.outputs[layer.call])

    @cached_property
    def masked_logits(self) -> Tensor:
        """(epochs, filters, classes): ScoreCAM's passes. A flat feature map masks everything out."""
        chain, features = self.network.chain, self.activation(self.network.blocks[-1]).contiguous()
        masks = functional.interpolate(features, self.x.shape[1:], mode="bilinear", align_corners=True)
        low, high = masks.amin(dim=(2, 3), keepdim=True), masks.amax(dim=(2, 3), keepdim=True)
        alive = (high > low).flatten(1)
        logits = self.network.reference[-1].output.repeat(*alive.shape, 1)
        if alive.any():
            masked = masks.sub_(low).div_(high - low + 1e-8).mul_(self.x[:, None])[alive]
            logits[alive] = torch.cat([chain(part) for part in masked.split(chain.chunk_size)])
        return logits

    @cached_property
    def rescale_slopes(self) -> dict[Call, Tensor]:
        """DeepLift's Δoutput / Δinput at each activation."""
        pairs = zip(self.steps, self.network.reference, strict=True)
        return {step.call: _rescale(step, zeros) for step, zeros in pairs if step.kind in _ACTIVATIONS}


def _rescale(step: Step, reference: Step) -> Tensor:
    difference = step.input - reference.input
    slope = (step.output - reference.output).div_(difference)
    if difference.abs_().amin() < deeplift.EPSILON:
        slope = torch.where(difference < deeplift.EPSILON, step.backward(torch.ones_like(slope)), slope)
    return slope


class Maps:
    """The methods, by their registered names, for one chunk and one target."""

    def __init__(self, forward: Forward, target: Tensor) -> None:
        self.forward, self.network, self.x, self.target = forward, forward.network, forward.x, target

    def saliency(self) -> Tensor:
        return self._gradients[None].abs()

    def input_x_gradient(self) -> Tensor:
        return self.x * self._gradients[None]

    def deconvolution(self) -> Tensor:
        require_rectifiers(self.network.tape, "deconvolution")
        return self._backward(lambda step, g: g.relu() if step.kind is Kind.RECTIFIER else step.backward(g))

    def guided_backprop(self) -> Tensor:
        require_rectifiers(self.network.tape, "guided backprop")
        return self._guided

    def lrp(self) -> Tensor:
        """Passing relevance through an activation f is a slope of f(z) / z (Ancona et al. 2018)."""
        if all(step.call.name == "relu" for step in self.forward.steps if step.kind in _ACTIVATIONS):
            return self.input_x_gradient()

        def rule(step: Step, gradient: Tensor) -> Tensor:
            if step.kind not in _ACTIVATIONS:
                return step.backward(gradient)
            return gradient * step.output / (step.input + torch.where(step.input < 0, -1, 1) * lrp.EPSILON)

        return self.x * self._backward(rule)

    def deeplift(self) -> Tensor:
        slopes = self.forward.rescale_slopes
        maps = self.x * self._backward(lambda s, g: g * slopes[s.call] if s.call in slopes else s.backward(g))
        if not self.network.has_maxima:
            deeplift.require_complete(
                maps, self.forward.logits, self.network.reference[-1].output, self.target
            )
        return maps

    def guided_gradcam(self) -> Tensor:
        require_rectifiers(self.network.tape, "guided GradCAM")
        return self._guided * self._resize(self._gradcam.relu())

    def gradcam(self) -> Tensor:
        return self._finish([self._gradcam])

    def gradcam_pp(self) -> Tensor:
        activation, gradient = self._at(self.network.blocks[-1])
        total = activation.sum(dim=(2, 3), keepdim=True)
        share = gradient**2 / (2 * gradient**2 + total * gradient**3 + 1e-6)
        weights = torch.where(gradient > 0, gradient * share, 0).sum(dim=(2, 3))
        return self._finish([_weighted(activation, weights)])

    def scorecam(self) -> Tensor:
        scores = self.forward.masked_logits[torch.arange(len(self.x)), :, self.target]
        return self._finish([_weighted(self.forward.activation(self.network.blocks[-1]), scores.softmax(1))])

    def layercam(self) -> Tensor:
        pairs = map(self._at, self.network.blocks)
        return self._finish([gradient.relu().mul_(activation).sum(dim=1) for activation, gradient in pairs])

    def fullgrad(self) -> Tensor:
        total = _unit_range(self.input_x_gradient().abs())
        for layer, bias in self.network.biases:
            magnitude = self._at(layer)[1].abs()
            low, high = magnitude.amin(dim=(2, 3)), magnitude.amax(dim=(2, 3))
            weights = bias.abs() / (1e-7 + bias.abs() * (high - low))  # scales each filter's map to 0..1
            total += self._resize(_weighted(magnitude, weights) - (weights * low).sum(dim=1)[:, None, None])
        return _unit_range(total)

    def _backward(self, rule: Callable[[Step, Tensor], Tensor]) -> Tensor:
        logits = self.forward.logits
        gradient = functional.one_hot(self.target, logits.shape[1]).to(logits)
        for step in reversed(self.forward.steps):
            gradient = rule(step, gradient)
        return gradient

    @cached_property
    def _gradients(self) -> dict[Call | None, Tensor]:
        """The plain gradient at each call's output, and under None at the input."""
        gradients: dict[Call | None, Tensor] = {}

        def rule(step: Step, gradient: Tensor) -> Tensor:
            gradients[step.call] = gradient
            return step.backward(gradient)

        gradients[None] = self._backward(rule)
        return gradients

    @cached_property
    def _guided(self) -> Tensor:
        return self._backward(lambda step, g: step.backward(g.relu() if step.kind is Kind.RECTIFIER else g))

    @cached_property
    def _gradcam(self) -> Tensor:
        activation, gradient = self._at(self.network.blocks[-1])
        return _weighted(activation, gradient.mean(dim=(2, 3)))

    def _at(self, layer: Layer) -> tuple[Tensor, Tensor]:
        return self.forward.activation(layer), layer.as_image(self._gradients[layer.call])

    def _resize(self, cam: Tensor) -> Tensor:
        return functional.interpolate(cam[:, None], self.x.shape[1:], mode="bilinear")[:, 0]

    def _finish(self, cams: list[Tensor]) -> Tensor:
        return _unit_range(torch.stack([self._resize(_unit_range(cam.relu())) for cam in cams]).mean(dim=0))


def _weighted(features: Tensor, weights: Tensor) -> Tensor:
    return torch.einsum("bfct,bf->bct", features, weights)


def _unit_range(maps: Tensor) -> Tensor:
    maps = maps - maps.amin(dim=(1, 2), keepdim=True)
    return maps / (1e-7 + maps.amax(dim=(1, 2), keepdim=True))
