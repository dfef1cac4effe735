"""Haufe et al., "On the interpretation of weight vectors of linear models in multivariate neuroimaging"
(2014), with the local gradient as the filter."""

from torch import Tensor

from xaibench.methods.passes import Passes
from xaibench.methods.training_data import TrainingData
from xaibench.registry import method


@method("pattern", spectrum="amplitude")
def pattern(passes: Passes, data: TrainingData) -> Tensor:
    """The gradient times the training epochs' channel covariance (after Haufe et al. 2014)."""
    return data.covariance @ passes.gradient()
