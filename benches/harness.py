"""What the benchmarks against peers share."""

import json
import os
import re
import subprocess
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from numpy_baseline import Array

CHECKOUT = Path(__file__).resolve().parent.parent
SIGWAVE = Path(os.environ.get("CARGO_TARGET_DIR", CHECKOUT / "target")) / "release" / "sigwave"


def brownian(count: int, length: int, channels: int, seed: int) -> Array:
    steps = np.random.default_rng(seed).normal(size=(count, length, channels)) / np.sqrt(length)
    return steps.cumsum(1).astype(np.float32)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_batch(gram: Callable[..., Array], x: Array, y: Array) -> int:
    """pySigLib's fastest `max_batch`. Sizes take turns, so that a slow moment does not decide."""
    turns = [(seconds(partial(gram, x, y, max_batch=size)), size) for size in [2, 4, 8, 16, 32, 64] * 3]
    return min(turns)[1]


def gpu_command(words: str, inputs: Sequence[Array | Path], folder: Path) -> Callable[..., object]:
    """A call of the command, which writes `out.npy`. It is run once here, which fills the driver's shader cache."""
    files = [values if isinstance(values, Path) else folder / f"{at}.npy" for at, values in enumerate(inputs)]
    for file, values in zip(files, inputs, strict=True):
        if not isinstance(values, Path):
            np.save(file, values)
    command = [str(part) for part in [SIGWAVE, *words.split(), *files, "-o", folder / "out.npy"]]
    run = partial(subprocess.run, [*command, "--device", "gpu", "--json"], check=True, capture_output=True, text=True)
    first = run()
    # A stray result may need f64. Its time counts, like the rest.
    report, recomputed = json.loads(first.stdout), re.search(r"(\d+) .* on the CPU", first.stderr)
    if report["device_kind"] == "cpu" or (recomputed and int(recomputed[1]) > 1e-5 * np.prod(report["shape"])):
        raise SystemExit(f"{words} did not run on the GPU: {first.stderr}")
    return run
