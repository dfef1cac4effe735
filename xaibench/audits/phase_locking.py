"""Do the classes differ in their mean waveform, as with ERPs, or only in power, as with induced rhythms?"""

import numpy as np

from xaibench.dataset import Dataset
from xaibench.decoding.splits import groups_of

_PARTS = 5
_RIDGE = 1e-4  # of the strongest direction's power


def waveform_accuracy(epochs: Dataset) -> float:
    """Balanced and cross-validated, of choosing the class whose mean waveform is nearest.

    The channels are whitened, and each moment counts by how far the means differ there beyond noise.
    Shrinkage LDA, with as few epochs, misses ERPs that EEGNet finds.
    """
    x, y = epochs.x - epochs.x.mean(axis=0), epochs.y
    powers, directions = np.linalg.eigh((x @ x.swapaxes(1, 2)).mean(axis=0, dtype=float))
    x = (directions / np.sqrt(powers.clip(0) + _RIDGE * powers.max())).T.astype(np.float32) @ x
    part, predicted = np.unique(groups_of(epochs, "trial"), return_inverse=True)[1] % _PARTS, np.zeros_like(y)
    for held in np.unique(part):
        rest, labels = x[part != held], y[part != held]
        classes, counts = np.unique(labels, return_counts=True)
        means = np.stack([rest[labels == label].mean(axis=0) for label in classes])
        between = counts @ np.square(means - rest.mean(axis=0)).sum(axis=1) / max(len(classes) - 1, 1)
        weights = np.maximum(1 - rest.var(axis=0).sum(axis=0) / np.maximum(between, 1e-30), 0) ** 2
        matches = np.tensordot(x[part == held], weights * means, ([1, 2], [1, 2]))
        predicted[part == held] = classes[
            (matches - (weights * means**2).sum(axis=(1, 2)) / 2).argmax(axis=1)
        ]
    return float(np.mean(np.bincount(y, predicted == y) / np.bincount(y)))
