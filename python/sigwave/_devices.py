"""What can compute, and what does."""

import json
import os
from dataclasses import dataclass

from . import _core
from ._arguments import Device, device_name

if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_core.close_devices)


@dataclass(frozen=True)
class DeviceInfo:
    """A device or an adapter. ``kind`` is hardware, software or cpu; ``dispatches`` counts this process's GPU work."""

    name: str
    kind: str
    backend: str
    driver: str
    dispatches: int = 0


def device_info(device: Device = "auto") -> DeviceInfo:
    """Opens a device, if this process has not yet, and describes it."""
    info, dispatches = _core.device_info(device_name(device))
    return DeviceInfo(**json.loads(info), dispatches=dispatches)


def adapters() -> list[DeviceInfo]:
    """The adapters, best first. An index into this list is a ``device``."""
    return [DeviceInfo(**info) for info in json.loads(_core.adapters())]
