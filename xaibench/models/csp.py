"""MNE's common spatial patterns, for epochs of less than full rank."""

from typing import Any, Self

import numpy as np
from mne.decoding import CSP

_ROUNDING = 1e-9  # of the mean power of a filter's output


class SignalCSP(CSP):
    """Puts last the filters that pass only rounding errors, as one does under an average reference.

    With more than two classes MNE can rank such a filter among the best.
    """

    def fit(self, X: np.ndarray, y: Any) -> Self:
        super().fit(X, y)
        power = np.square(self.filters_ @ X[:32]).mean(axis=(0, 2))  # type: ignore[has-type]
        order = np.argsort(power < _ROUNDING * power.mean(), kind="stable")
        self.filters_, self.patterns_ = self.filters_[order], self.patterns_[order]  # type: ignore[has-type]
        return self
