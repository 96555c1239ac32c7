"""Times the sigwave command against its peers, side by side, and prints a Markdown table.

sigwave is timed as a whole process: start-up, reading, computing and writing. A peer is timed on its call
alone. The two take turns, and the best time of each counts. Run it through `scripts/bench-peers`.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import numpy_baseline
from harness import SIGWAVE, best_batch, brownian, gpu_command, seconds
from numpy_baseline import Array


@dataclass
class Race:
    name: str
    peer_name: str
    peer: Callable[[], Array]
    inputs: Sequence[Array | Path]
    command: str
    # Random features differ by their draws, so only kernels are compared.
    same_numbers: bool = True


def pde_race(name: str, x: Array, y: Array, static: str = "rbf", dyadic_order: int = 0) -> Race:
    import pysiglib

    kernel = pysiglib.RBFKernel(2.0) if static == "rbf" else None
    gram = partial(pysiglib.sig_kernel_gram, dyadic_order=dyadic_order, static_kernel=kernel, n_jobs=-1)
    # Each size is tried on about 1e8 cells.
    trial = max(1, min(512, 12_800 // x.shape[1] >> dyadic_order))
    best = best_batch(gram, x[:trial].copy(), y[:trial].copy())
    command = f"gram --kernel pde --static {static} --dyadic-order {dyadic_order} --no-normalize"
    return Race(
        f"PDE, {static}{name}", f"pySigLib, max_batch {best}", partial(gram, x, y, max_batch=best), [x, y], command
    )


def truncated_race(name: str, x: Array, y: Array, order: int = 1) -> Race:
    peer = partial(numpy_baseline.truncated_gram, x, y, order=order)
    return Race(f"Truncated, order {order}{name}", "NumPy", peer, [x, y], f"gram --no-normalize --order {order}")


def two_sets(count: int, length: int, channels: int) -> tuple[Array, Array]:
    """Paths with more than 5 channels are scaled to move as far as those with 5."""
    x, y = (brownian(count, length, channels, seed) * min(1.0, 5 / channels) ** 0.5 for seed in (0, 1))
    return x, y


def pde_races() -> Iterator[Race]:
    for static in ["rbf", "linear"]:
        yield pde_race("", *two_sets(256, 100, 5), static)


def truncated_races() -> Iterator[Race]:
    yield truncated_race("", *two_sets(256, 100, 5))


def shape_races() -> Iterator[Race]:
    shapes = [(192, 100, 28), (128, 100, 130), (2048, 8, 5), (12, 2000, 5), (1, 10_000, 5)]
    for shape in shapes:
        for static in ["rbf", "linear"]:
            yield pde_race(": N = {}, L = {}, d = {}".format(*shape), *two_sets(*shape), static)
    yield pde_race(", dyadic order 2: N = 128", *two_sets(128, 100, 5), dyadic_order=2)
    for order in [2, 5]:
        yield truncated_race(": N = 64", *two_sets(64, 100, 5), order)


def ragged_races(folder: Path) -> Iterator[Race]:
    """pySigLib needs one length, so its sequences repeat their last point, which changes no kernel."""
    files = [folder / f"JapaneseVowels_{part}.ts" for part in ["TRAIN", "TEST"]]

    def padded(file: Path) -> Array:
        lines = file.read_text().partition("@data")[2].split()
        paths = [np.array([channel.split(",") for channel in line.split(":")[:-1]], np.float32).T for line in lines]
        return np.array(
            [np.pad(path, [(0, max(map(len, paths)) - len(path)), (0, 0)], "edge") for path in paths], order="C"
        )

    yield replace(pde_race(": JapaneseVowels", padded(files[0]), padded(files[1])), inputs=files)


def feature_races() -> Iterator[Race]:
    x = brownian(400, 200, 5, 0)
    for method, size in [("dp1d", 1024), ("dp", 128), ("ts", 256), ("trp", 256)]:
        peer = partial(numpy_baseline.features, x, method, size)
        command = f"features --method {method} --components {size} --no-normalize"
        yield Race(f"{method}, D = {size}", "NumPy", peer, [x], command, same_numbers=False)


def run(race: Race, rounds: int, folder: Path) -> str:
    ours = gpu_command(race.command, race.inputs, folder)
    results: list[Array] = []
    turns = [(seconds(ours), seconds(lambda: results.append(race.peer()))) for _ in range(rounds)]
    own, peer = np.min(turns, axis=0)
    actual, expected = np.load(folder / "out.npy"), results[0]
    if actual.shape != expected.shape:
        raise SystemExit(f"{race.name}: shape {actual.shape} is not the peer's {expected.shape}")
    difference = f"{np.abs(actual - expected).max() / np.abs(expected).max():.0e}" if race.same_numbers else ""
    return f"| {race.name} | {own:.2f} | {race.peer_name} | {peer:.2f} | {peer / own:.1f}× | {difference} |"


def cold_starts(rounds: int, folder: Path) -> Iterator[str]:
    """The whole process with Mesa's shader cache off, on 20 sequences of 100 points."""
    kernels = ["gram", "gram --kernel pde", "gram --order 5", "gram --kernel pde --polynomial-order 5"]
    for words in kernels + [f"features --method {method}" for method in ["dp1d", "dp", "trp", "ts"]]:
        ours = gpu_command(words, [brownian(20, 100, 5, 0)], folder)
        cold = partial(ours, env=os.environ | {"MESA_SHADER_CACHE_DISABLE": "true"})
        yield f"| Cold `{words}` | {min(seconds(cold) for _ in range(rounds)):.2f} | | | | |"


def pen_digits(folder: Path) -> str:
    """The paper's second experiment, once each: features, the same grid and folds, and the test score."""
    from sklearn.model_selection import GridSearchCV
    from sklearn.svm import LinearSVC

    files = [str(folder / name) for name in ["pendigits.tra", "pendigits.tes"]]
    flags = "--channels 2 --label-column last --rescale --bandwidth median-flat --method trp --components 200"
    command = [str(SIGWAVE), "classify", *files, *flags.split(), "--device", "gpu", "--json"]
    start = time.perf_counter()
    report = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    own = time.perf_counter() - start

    train, test = (np.loadtxt(file, delimiter=",") for file in files)
    start = time.perf_counter()
    points = np.vstack([train, test])[:, :-1].reshape(-1, 8, 2) / np.abs(train[:, :-1]).max() / report["bandwidth"]
    levels = np.split(numpy_baseline.features(points, "trp", 200), range(1, 1001, 200), axis=1)
    features = np.hstack([level / np.linalg.norm(level, axis=1, keepdims=True).clip(1e-12) for level in levels])
    features /= np.sqrt(len(levels))
    search = GridSearchCV(LinearSVC(fit_intercept=False), {"C": [1, 10, 100, 1000, 10000]}, cv=5, n_jobs=-1)
    accuracy = search.fit(features[: len(train)], train[:, -1]).score(features[len(train) :], test[:, -1])
    peer = time.perf_counter() - start
    ours, theirs = f"PenDigits, accuracy {report['accuracy']:.3f}", f"NumPy and LinearSVC, accuracy {accuracy:.3f}"
    return f"| {ours} | {own:.2f} | {theirs} | {peer:.2f} | {peer / own:.1f}× | |"


def main() -> None:
    groups = {"pde": pde_races, "truncated": truncated_races, "features": feature_races, "shapes": shape_races}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=[*groups, "cold"], nargs="*", default=[*groups, "cold"])
    parser.add_argument("--vowels", type=Path, metavar="FOLDER", help="also race on the JapaneseVowels files there")
    parser.add_argument("--pen-digits", type=Path, metavar="FOLDER", help="also classify the UCI data set there")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    races = [groups[group]() for group in arguments.only if group in groups]
    print("| Workload | sigwave (s) | Peer | Peer (s) | Ratio | Largest difference |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for race in chain(*races, ragged_races(arguments.vowels) if arguments.vowels else []):
            print(run(race, arguments.rounds, Path(folder)), flush=True)
        if "cold" in arguments.only:
            print(*cold_starts(arguments.rounds, Path(folder)), sep="\n")
    if arguments.pen_digits:
        print(pen_digits(arguments.pen_digits))


if __name__ == "__main__":
    main()
