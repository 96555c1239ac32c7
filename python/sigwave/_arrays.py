"""Arrays and lists of arrays, to the library's sequences and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_array

from ._arguments import whole
from ._core import Data

Sequences = ArrayLike | Sequence[ArrayLike]
Doubles = NDArray[np.float64]
Singles = NDArray[np.float32]
Times = Sequence[ArrayLike]


def doubles(X: object, *, ensure_2d: bool = True) -> Doubles:
    """The library locates NaN and infinity itself."""
    if isinstance(X, list | tuple) and any(isinstance(part, np.ma.MaskedArray) for part in X):
        X = np.ma.stack(X)
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(np.result_type(X, np.float64)), np.nan)
    if type(X) is np.ndarray and X.dtype.kind == "f" and X.ndim >= 2 and X.size:
        return np.asarray(X, np.float64)
    if isinstance(X, list | tuple):
        X = np.asarray(X)
    return check_array(X, dtype=np.float64, allow_nd=True, ensure_all_finite=False, ensure_2d=ensure_2d)


def _is_ragged(X: Any) -> bool:
    if not isinstance(X, list | tuple) and not (getattr(X, "dtype", None) == np.dtype(object) and np.ndim(X) == 1):
        return False
    shapes = {np.shape(points) for points in X}
    return () not in shapes and len(shapes) > (1 if isinstance(X, list | tuple) else 0)


def _points(values: Doubles, n_features: int | None) -> Doubles:
    """Gives an array of sequences its axis of channels."""
    channels = None if n_features is None else whole("n_features", n_features)
    if values.ndim == 2 and channels != 0 and values.shape[1] % (channels or 1) == 0:
        return values.reshape(len(values), -1, channels or 1)
    if values.ndim == 3 and channels in (None, values.shape[2]):
        return values
    raise ValueError(f"a sequence of shape {values.shape[1:]} is not made of points of {n_features or 'd'} channels")


def sequences(X: Any, n_features: int | None = None) -> tuple[Data, int | None]:
    """The sequences, and the width of the table that they came in, if that alone says what a row means."""
    if not _is_ragged(X):
        table = doubles(X)
        values = _points(table, n_features)
        width = table.shape[1] if table.ndim == 2 and n_features is None else None
        return Data(values.ravel(), [values.shape[1]] * len(values), values.shape[2]), width
    parts = [_points(doubles(points, ensure_2d=False)[None], n_features)[0] for points in X]
    for index, points in enumerate(parts):
        if points.shape[1] != parts[0].shape[1]:
            raise ValueError(f"sequence {index} has {points.shape[1]} channels, but sequence 0 has {parts[0].shape[1]}")
    return Data(np.concatenate(parts).ravel(), [len(points) for points in parts], parts[0].shape[1]), None


def with_times(data: Data, times: Times | None) -> Data:
    return data if times is None else data.with_times([np.asarray(stamps, np.float64).tolist() for stamps in times])


def vectors(X: object) -> tuple[Data, int]:
    """Each sample as one flattened vector, and its size."""
    values = doubles(X)
    size = values.size // len(values)
    return Data(values.ravel(), [1] * len(values), size), size


def arrays(data: Data) -> Doubles | list[Doubles]:
    parts = data.arrays()
    return np.stack(parts) if len({len(points) for points in parts}) == 1 else parts


def checked(estimator: Any, converted: tuple[Data, int | None], *, reset: bool) -> Data:
    """Keeps scikit-learn's rule that a table is as wide in use as in ``fit``."""
    data, width = converted
    expected = vars(estimator).pop("n_features_in_", None) if reset else getattr(estimator, "n_features_in_", None)
    if reset and width is not None:
        estimator.n_features_in_ = width
    elif not reset and None not in (width, expected) and width != expected:
        raise ValueError(
            f"X has {width} features, but {type(estimator).__name__} is expecting {expected} features as input"
        )
    return data
