"""Kernels and features of single points."""

from . import features, kernels

__all__ = ["features", "kernels"]
