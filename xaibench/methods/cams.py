"""Class activation maps. The libraries see each layer as an image of channels × time, in any layout."""

import contextlib
import io
from collections.abc import Sequence

import torch
from captum import attr
from torch import Tensor, nn

from xaibench.methods.gradients import rectifier_gates
from xaibench.registry import method
from xaibench.tracing.layout import Layer, biased_layers, named_layer, temporal_blocks
from xaibench.tracing.rewire import Rewired, Site
from xaibench.tracing.tape import Call, Tape, record


@method("guided_gradcam")
def guided_gradcam(model: nn.Module, x: Tensor, target: Tensor, layer: str | None = None) -> Tensor:
    """Guided backprop times GradCAM (Selvaraju et al. 2017)."""
    tape = record(model, x)
    gated = _OnImages(Rewired(model, tape, rectifier_gates(tape, "guided GradCAM", keep_slope=True)), x)
    tapped, taps = _tap(model, x, tape, _cam_layers(tape, layer)[-1:])
    library = attr.GuidedGradCam(tapped, taps[0])
    library.guided_backprop = attr.GuidedBackprop(gated)  # the CAM layer is often a rectifier too
    return library.attribute(x[:, None].detach().requires_grad_(), target, interpolate_mode="bilinear")[:, 0]


@method("gradcam")
def gradcam(model: nn.Module, x: Tensor, target: Tensor, layer: str | None = None) -> Tensor:
    """Feature maps weighted by their mean gradient (Selvaraju et al. 2017)."""
    tape = record(model, x)
    return _run("GradCAM", *_tap(model, x, tape, _cam_layers(tape, layer)[-1:]), x, target)


@method("gradcam_pp")
def gradcam_pp(model: nn.Module, x: Tensor, target: Tensor, layer: str | None = None) -> Tensor:
    """GradCAM++: feature maps weighted by their positive gradients (Chattopadhay et al. 2018)."""
    tape = record(model, x)
    return _run("GradCAMPlusPlus", *_tap(model, x, tape, _cam_layers(tape, layer)[-1:]), x, target)


@method("scorecam")
def scorecam(model: nn.Module, x: Tensor, target: Tensor, layer: str | None = None) -> Tensor:
    """Feature maps weighted by the logit of the input that they mask (Wang et al. 2020)."""
    tape = record(model, x)
    return _run("ScoreCAM", *_tap(model, x, tape, _cam_layers(tape, layer)[-1:]), x, target)


@method("layercam")
def layercam(model: nn.Module, x: Tensor, target: Tensor, layer: str | None = None) -> Tensor:
    """Activation times positive gradient, over all temporal blocks (Jiang et al. 2021)."""
    tape = record(model, x)
    return _run("LayerCAM", *_tap(model, x, tape, _cam_layers(tape, layer)), x, target)


@method("fullgrad")
def fullgrad(model: nn.Module, x: Tensor, target: Tensor) -> Tensor:
    """Input and bias gradients, summed (Srinivas and Fleuret 2019)."""
    tape = record(model, x)
    layers, biases = zip(*biased_layers(tape), strict=True)
    return _run("FullGrad", _tap(model, x, tape, layers, biases)[0], [], x, target)


def _cam_layers(tape: Tape, name: str | None) -> list[Layer]:
    return temporal_blocks(tape) if name is None else [named_layer(tape, str(name))]


class _Tap(Site):
    """Passes a call's output, as an image, through a module that does nothing but can be hooked."""

    def __init__(self, layer: Layer, bias: Tensor | None) -> None:
        super().__init__()
        self.layer = layer
        self.image: nn.Module = nn.Identity()
        if bias is not None:  # FullGrad looks for convolutions and reads their bias
            self.image = nn.Conv2d(1, 1, 1)
            self.image.bias, self.image.forward = nn.Parameter(bias), torch.clone  # type: ignore[method-assign]

    def forward(self, *inputs: Tensor) -> Tensor:
        output = self.operation(*inputs)
        return self.layer.from_image(self.image(self.layer.as_image(output).contiguous()), output.shape)


class _OnImages(nn.Module):
    def __init__(self, model: nn.Module, x: Tensor) -> None:
        super().__init__()
        self.device_marker = nn.Parameter(x.new_zeros(()))  # pytorch-grad-cam reads the first parameter's
        self.model = model

    def forward(self, images: Tensor) -> Tensor:
        return self.model(images[:, 0])


def _tap(
    model: nn.Module, x: Tensor, tape: Tape, layers: Sequence[Layer], biases: Sequence[Tensor] = ()
) -> tuple[nn.Module, list[nn.Module]]:
    taps = [_Tap(layer, biases[index] if biases else None) for index, layer in enumerate(layers)]
    sites: dict[Call, nn.Module] = {tap.layer.call: tap for tap in taps}
    # In the order in which they run: the library pairs layers with gradients by position.
    in_order = {call: sites[call] for call in tape.calls if call in sites}
    return _OnImages(Rewired(model, tape, in_order), x), [tap.image for tap in in_order.values()]  # type: ignore[misc]


def _run(name: str, model: nn.Module, layers: list[nn.Module], x: Tensor, target: Tensor) -> Tensor:
    import pytorch_grad_cam  # slow to import, and often not needed
    from pytorch_grad_cam.utils.model_targets import ClassifierOutputTarget

    # Not as a context manager: that swallows IndexError. Its hooks are on taps that are thrown away.
    library = getattr(pytorch_grad_cam, name)(model, layers)
    targets = [ClassifierOutputTarget(label) for label in target.tolist()]
    with contextlib.redirect_stderr(io.StringIO()):  # ScoreCAM draws a progress bar for every epoch
        return torch.from_numpy(library(x[:, None].detach().requires_grad_(), targets)).to(x)
