"""Support vector classifiers that compute their kernel or features once."""

from .fitted import Model, load
from .pre_base import PrecomputedSVCBase
from .pre_lin_svc import PrecomputedFeatureLinSVC
from .pre_svc import PrecomputedKernelSVC

__all__ = ["Model", "PrecomputedFeatureLinSVC", "PrecomputedKernelSVC", "PrecomputedSVCBase", "load"]
