"""Times the sigwave command against its peers, side by side, and prints a Markdown table.

sigwave is timed as a whole process: start-up, reading, computing and writing. A peer is timed on its call
alone. The two take turns, and the best time of each counts. Run it through `scripts/bench-peers`.
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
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
    inputs: list[Array]
    command: str
    # Random features differ by their draws, so only kernels are compared.
    same_numbers: bool = True


def pde_races() -> Iterator[Race]:
    import pysiglib

    x, y = brownian(256, 100, 5, 0), brownian(256, 100, 5, 1)
    for static, kernel in [("rbf", pysiglib.RBFKernel(2.0)), ("linear", None)]:
        gram = partial(pysiglib.sig_kernel_gram, dyadic_order=0, static_kernel=kernel, n_jobs=-1)
        best = best_batch(gram, x[:128].copy(), y[:128].copy())
        peer = partial(gram, x, y, max_batch=best)
        command = f"gram --kernel pde --static {static} --no-normalize"
        yield Race(f"PDE, {static}", f"pySigLib, max_batch {best}", peer, [x, y], command)


def truncated_races() -> Iterator[Race]:
    x, y = brownian(256, 100, 5, 0), brownian(256, 100, 5, 1)
    peer = partial(numpy_baseline.truncated_gram, x, y)
    yield Race("Truncated, 5 levels", "NumPy", peer, [x, y], "gram --no-normalize")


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
    groups = {"pde": pde_races, "truncated": truncated_races, "features": feature_races}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(groups), nargs="*", default=list(groups))
    parser.add_argument("--pen-digits", type=Path, metavar="FOLDER", help="also classify the UCI data set there")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    print("| Workload | sigwave (s) | Peer | Peer (s) | Ratio | Largest difference |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for group in arguments.only:
            for race in groups[group]():
                print(run(race, arguments.rounds, Path(folder)), flush=True)
    if arguments.pen_digits:
        print(pen_digits(arguments.pen_digits))


if __name__ == "__main__":
    main()
