"""Sequences from files, and generated ones."""

import json
import re
import warnings
from dataclasses import dataclass
from os import PathLike
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arguments import whole
from ._arrays import Doubles, arrays

__all__ = ["Dataset", "gestures", "read"]


@dataclass(frozen=True)
class Dataset:
    """``X`` is an array, or a list if lengths differ, with NaN for missing values. ``y`` has labels or targets."""

    X: Doubles | list[Doubles]
    y: NDArray[Any] | None
    times: list[Doubles] | None = None


def _as_arguments(message: str) -> str:
    return re.sub(r"(?<!\S)--([a-z-]+)", lambda flag: flag[1].replace("-", "_"), message)


def read(
    path: str | PathLike[str],
    *,
    channels: int | None = None,
    label_column: str | None = None,
    id_column: str | None = None,
    time_column: str | None = None,
    header: bool | None = None,
    decimal: Literal["point", "comma"] | None = None,
    date_order: Literal["day-first", "month-first"] | None = None,
    encoding: str | None = None,
) -> Dataset:
    """Reads a .ts file, a .npy array or a table. A column is "first", "last", "none", or a heading."""
    options = dict(
        channels=channels,
        label_column=label_column,
        id_column=id_column,
        time_column=time_column,
        header=header,
        decimal=decimal,
        date_order=date_order,
        encoding=encoding,
    )
    try:
        data, labels, targets, notes = _core.read(path, json.dumps(options))
    except ValueError as error:
        raise ValueError(_as_arguments(str(error))) from None
    for note in notes:
        warnings.warn(f"{path}: {_as_arguments(note)}", _core.SigwaveWarning, stacklevel=2)
    y = labels or targets
    return Dataset(arrays(data), None if y is None else np.array(y), data.times())


def gestures(per_class: int, seed: int = 0) -> Dataset:
    """Labelled pen strokes in the plane, of six shapes and unequal lengths."""
    data, labels = _core.gestures(whole("per_class", per_class), whole("seed", seed))
    return Dataset(arrays(data), np.array(labels))
