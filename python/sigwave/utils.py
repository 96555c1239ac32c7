"""Small helpers of KSig's interface."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def outer_prod(X: ArrayLike, Y: ArrayLike) -> NDArray[Any]:
    """The flattened outer product of each vector of X with the same one of Y."""
    products = np.einsum("...i,...j->...ij", np.asarray(X), np.asarray(Y))
    return products.reshape(*products.shape[:-2], -1)
