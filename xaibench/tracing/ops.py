"""What each PyTorch operation is to an attribution method. An operation not listed here is unknown."""

from enum import Enum, auto
from typing import Any

import torch

from xaibench.tracing import composites


class Kind(Enum):
    SHAPE = auto()  # moves or copies values
    AFFINE = auto()
    RECTIFIER = auto()  # ReLU and its smooth or leaky relatives
    ELEMENTWISE = auto()  # any other function of one value
    MAXIMUM = auto()
    PRODUCT = auto()  # of two tensors that both depend on the input
    MATRIX_PRODUCT = auto()  # likewise
    SOFTMAX = auto()
    MATRIX_LOG = auto()  # of symmetric matrices
    COMPOSITE = auto()  # can be spelled out in the kinds above
    UNKNOWN = auto()


ACTIVATIONS = (Kind.RECTIFIER, Kind.ELEMENTWISE)


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


CONVOLUTIONS = _names("conv1d conv2d")
RESHAPES = _names("view reshape flatten unflatten squeeze unsqueeze view_as reshape_as")
DROPOUTS = _names("dropout dropout1d dropout2d dropout3d alpha_dropout feature_alpha_dropout")
MAX_POOLS = _names("max_pool1d max_pool2d max_pool3d")
SQUASHES = _names("softmax log_softmax sigmoid log_sigmoid")
RECURRENT = _names("lstm gru rnn_tanh rnn_relu")
# These read a tensor's size, type or device and none of its values.
BLIND = _names("zeros_like ones_like empty_like full_like new_zeros new_ones new_empty new_full new_tensor")
FIRST_ARGUMENT_ONLY = _names("view_as reshape_as expand_as type_as to")
READERS = _names("item bool float int index tolist numpy array")

_SHAPE = (
    RESHAPES
    | DROPOUTS
    | _names(
        """permute transpose swapaxes swapdims movedim moveaxis t T mT contiguous clone getitem narrow select
        index_select chunk split unbind cat concat concatenate stack expand expand_as repeat tile flip roll
        repeat_interleave unfold pad to float double type type_as setitem copy gather take_along_dim diagonal
        tril triu diag_embed hstack vstack tensor_split broadcast_to channel_shuffle pixel_shuffle cpu cuda
        real imag complex view_as_real view_as_complex conj resolve_conj mH fft_fftshift fft_ifftshift"""
    )
)
_LINEAR_IN_ALL = _names("add sub subtract neg negative sum mean cumsum diff where masked_fill")
_LAYERS = CONVOLUTIONS | _names("conv3d conv_transpose1d conv_transpose2d conv_transpose3d linear bilinear")
_MATRIX_PRODUCTS = _LAYERS | _names("matmul mm bmm mv einsum tensordot")
_LINEAR_IN_ONE = _MATRIX_PRODUCTS | _names(
    """interpolate fold addmm baddbmm stft istft fft_fft fft_ifft fft_rfft fft_irfft fft_fft2 fft_ifft2
    fft_rfft2 fft_irfft2 fft_fftn fft_ifftn fft_rfftn fft_irfftn
    avg_pool1d avg_pool2d avg_pool3d adaptive_avg_pool1d adaptive_avg_pool2d adaptive_avg_pool3d"""
)
_RECTIFIERS = _names("relu relu6 leaky_relu prelu rrelu elu selu celu gelu silu mish softplus hardswish")
_CLAMPS = _names("clamp clip clamp_min hardtanh threshold maximum max")
_ELEMENTWISE = _CLAMPS | _names(
    """tanh sigmoid log_sigmoid hardsigmoid softsign square pow sqrt rsqrt log log1p log2 log10 exp expm1 abs
    reciprocal sin cos erf clamp_max minimum softshrink tanhshrink nan_to_num atan asinh sinh cosh"""
)
_MAXIMA = MAX_POOLS | _names("adaptive_max_pool1d adaptive_max_pool2d amax")
_SYNONYMS = {
    "truediv": "div",
    "true_divide": "div",
    "divide": "div",
    "multiply": "mul",
    "absolute": "abs",
    "rsub": "sub",
}
_OF_THEIR_OWN = {"softmax": Kind.SOFTMAX, "matrix_log": Kind.MATRIX_LOG}


def name_of(function: Any) -> tuple[str, bool]:
    """One name for all spellings (`torch.relu`, `F.relu`, `x.relu_()`), and whether this one is in place."""
    name = getattr(function, "__name__", "")
    if name == "__get__":
        name = getattr(function.__self__, "__name__", name)
    augmented = name in ("__iadd__", "__isub__", "__imul__", "__itruediv__", "__idiv__", "__ipow__")
    in_place = augmented or name == "__setitem__" or (name.endswith("_") and not name.endswith("__"))
    name = name.strip("_")[augmented:]
    name = name[1:] if name in ("radd", "rmul", "rmatmul") else name
    return _SYNONYMS.get(name, name), in_place


def argument(args: tuple[Any, ...], kwargs: dict[str, Any], position: int, name: str, default: Any) -> Any:
    return args[position] if len(args) > position else kwargs.get(name, default)


def classify(name: str, args: tuple[Any, ...], kwargs: dict[str, Any], live: list[torch.Tensor]) -> Kind:
    """`live` are those arguments that depend on the model's input."""
    alone = len(live) == 1
    first_alone = alone and bool(args) and args[0] is live[0]
    if not all(map(can_vary, live)):
        return Kind.UNKNOWN
    if name in _SHAPE:
        return Kind.SHAPE
    if name in _LINEAR_IN_ALL or (alone and name in _LINEAR_IN_ONE):
        return Kind.AFFINE
    if name == "batch_norm" and first_alone and not argument(args, kwargs, 5, "training", False):
        return Kind.AFFINE
    if len(live) == 2 and name in _MATRIX_PRODUCTS:
        is_only_added = name in _LAYERS and live[1] is not argument(args, kwargs, 1, "weight", None)
        return Kind.UNKNOWN if is_only_added else Kind.MATRIX_PRODUCT
    if any(tensor.is_complex() for tensor in live):
        return _classify_complex(name, first_alone, alone)
    if name == "mul":
        return Kind.AFFINE if alone else Kind.ELEMENTWISE if live[0] is live[1] else Kind.PRODUCT
    if name == "div" and not kwargs.get("rounding_mode"):
        return Kind.AFFINE if first_alone else Kind.ELEMENTWISE if alone else Kind.PRODUCT
    if name.endswith("softmax") and argument(args, kwargs, 1, "dim", None) is None:
        return Kind.UNKNOWN  # PyTorch guesses the axis
    if name in _OF_THEIR_OWN and alone:
        return _OF_THEIR_OWN[name]
    if name in composites.NAMES and not (alone and name in _ELEMENTWISE):
        is_packed = name in RECURRENT and isinstance(args[1], torch.Tensor) and not can_vary(args[1])
        return Kind.UNKNOWN if is_packed else Kind.COMPOSITE
    if not alone:
        return Kind.UNKNOWN
    if name in _MAXIMA or (name == "max" and isinstance(argument(args, kwargs, 1, "dim", None), int)):
        return Kind.MAXIMUM
    if name in _RECTIFIERS or (name in _CLAMPS and _cuts_at_zero(args, kwargs, live[0])):
        return Kind.RECTIFIER
    if name in _ELEMENTWISE | {"rdiv", "rtruediv"} and (name != "max" or len(args) > 1):
        return Kind.ELEMENTWISE
    return Kind.UNKNOWN


def can_vary(tensor: torch.Tensor) -> bool:
    """Masks and indices cannot."""
    return tensor.is_floating_point() or tensor.is_complex()


def _classify_complex(name: str, first_alone: bool, alone: bool) -> Kind:
    if name == "mul":
        return Kind.AFFINE if alone else Kind.PRODUCT
    if name == "div" and first_alone:
        return Kind.AFFINE
    if name in ("abs", "norm", "linalg_norm", "linalg_vector_norm"):
        return Kind.COMPOSITE
    return Kind.ELEMENTWISE if name == "angle" else Kind.UNKNOWN


def _cuts_at_zero(args: tuple[Any, ...], kwargs: dict[str, Any], live: torch.Tensor) -> bool:
    others = [value for value in args if value is not live]
    floor = others[0] if others else kwargs.get("min", kwargs.get("min_val", kwargs.get("other")))
    return floor is not None and bool((torch.as_tensor(floor) == 0).all())
