"""The time of a warm call from Python on one short pair. It needs the wheel installed."""

import timeit
from functools import partial

import numpy as np

import sigwave

x, y = np.random.default_rng(0).normal(size=(2, 1, 50, 5)).cumsum(2) / 50
print("| Kernel | Device | Median (ms) |\n|---|---|---|")
for kind in [sigwave.kernels.SignatureKernel, sigwave.kernels.SignaturePDEKernel]:
    for kernel in [kind(device="gpu"), kind(device="cpu")]:
        seconds = np.median(timeit.repeat(partial(kernel, x, y), number=1, repeat=1000))
        print(f"| {kind.__name__} | {sigwave.device_info(kernel.device).name} | {1e3 * seconds:.2f} |")
