"""What a maximum or a product is for, read from the calls that lead to it."""

from xaibench.tracing import ops
from xaibench.tracing.ops import Kind
from xaibench.tracing.tape import Call

_SHIFTS_AND_SCALES = {"add", "sub", "subtract", "neg", "mul", "div"}
_FLOORS = {"clamp", "clamp_min", "clip", "maximum"}
_ROOTS = {"sqrt", "std", "std_mean", "norm", "linalg_norm", "linalg_vector_norm"}


def pools_an_activation(call: Call) -> bool:
    source = call.sources[0] if call.kind is Kind.MAXIMUM else None
    while source is not None and source.kind is Kind.SHAPE:
        source = source.sources[0]
    return source is not None and source.kind in ops.ACTIVATIONS


def gate_of(product: Call) -> int | None:
    """Which factor is a sigmoid, or one minus a sigmoid, if only one is."""
    origins = [_origin(source, _SHIFTS_AND_SCALES) for source in product.sources]
    gates = [bool(origin and origin.name in ("sigmoid", "hardsigmoid")) for origin in origins]
    return gates.index(True) if sum(gates) == 1 else None


def normaliser_of(product: Call) -> int | None:
    """Which argument is a norm that divides the other, or one over a norm that multiplies it."""
    if product.name == "div":
        return 1 if _power(product.sources[1]) > 0 else None
    return next((index for index in (1, 0) if _power(product.sources[index]) < 0), None)


def _power(call: Call | None) -> int:
    """1 for a square root, such as a norm or a standard deviation, −1 for one over it, else 0."""
    origin = _origin(call, _SHIFTS_AND_SCALES | _FLOORS)
    if origin is None:
        return 0
    if origin.name in ("reciprocal", "rdiv", "rtruediv"):
        return -_power(origin.sources[0])
    if origin.name == "pow" and isinstance(exponent := origin.argument(1, "exponent"), float):
        return {0.5: 1, -0.5: -1}.get(exponent, 0)
    return (origin.name in _ROOTS) - (origin.name == "rsqrt")


def _origin(call: Call | None, through: set[str]) -> Call | None:
    while call is not None and len(call.sources) == 1 and (call.kind is Kind.SHAPE or call.name in through):
        call = call.sources[0]
    return call
