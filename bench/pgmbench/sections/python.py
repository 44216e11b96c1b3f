"""Python's `batch` on a pandas frame, beside `pgm batch` on the same rows as CSV."""

import csv
import importlib
import io
import sys
import time
import zipfile
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from ..bench import ROOT, Bench
from ..process import BenchError, Run, best_of, run
from ..report import Goal, Result, figure, table

NETWORKS = ["alarm"]
ROWS = 100_000
GOAL = 1.5


def built_package(bench: Bench) -> ModuleType:
    """Builds the wheel, and imports it from the scratch folder."""
    if "pgm_engine" in sys.modules:
        return sys.modules["pgm_engine"]
    run(ROOT / "bench" / "install", "python")
    folder, tools = bench.scratch / "wheel", ROOT / "bench" / ".venv" / "bin"
    options = (
        "--locked",
        "--target-dir",
        ROOT / "target",
        "--interpreter",
        tools / "python",
        "--out",
        folder,
    )
    profile = () if bench.quick else ("--release",)
    run("env", "-C", ROOT, tools / "maturin", "build", *profile, *options, env={"RUSTFLAGS": ""})
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder)
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    return importlib.import_module("pgm_engine")


def _score(package: ModuleType, path: object, cases: object, asked: dict[str, Any], into: list[Any]) -> Run:
    """Loads and compiles each time, as the command must."""
    into.clear()
    start = time.perf_counter()
    into.append(package.load(path).batch(cases, **asked))
    return Run(time.perf_counter() - start, "", 0)


def measure(bench: Bench) -> Result:
    package, pandas = built_package(bench), importlib.import_module("pandas")
    count, rows, ratios = bench.size(ROWS), [], []
    for network in bench.workloads.networks(NETWORKS):
        path = bench.scratch / "frame.csv"
        pandas.DataFrame(network.draw(count), columns=network.leaves()).to_csv(path, index=False)
        cases = pandas.read_csv(path, dtype=str, keep_default_na=False)
        for targets in ([network.first_root()], []):
            for threads in (1, 2):
                flags = [word for target in targets for word in ("-t", target)]
                command = (bench.pgm, "batch", network.path, path, *flags, "--threads", threads)
                scores: list[Any] = []
                ours = partial(
                    _score, package, network.path, cases, {"targets": targets, "threads": threads}, scores
                )
                runs = best_of(bench.repeats, {"command": partial(run, *command), "python": ours})

                header = next(csv.reader(io.StringIO(runs["command"].output)))
                numbers = range(header.index("ln_evidence") + 1)
                printed = np.loadtxt(
                    io.StringIO(runs["command"].output), delimiter=",", skiprows=1, usecols=numbers
                )
                if list(scores[0].columns) != header or not np.array_equal(
                    scores[0].iloc[:, numbers], printed
                ):
                    raise BenchError(f"ANSWERS DIFFER: batch on {network.name}, in Python and by the command")
                ratios.append(runs["python"].seconds / runs["command"].seconds)
                cells = {
                    "network": network.name,
                    "targets": ", ".join(targets) or "all",
                    "threads": str(threads),
                }
                times = {name: figure(1000 * each.seconds, " ms") for name, each in runs.items()}
                rows.append(cells | times | {"ratio": figure(ratios[-1], "×")})
    met = max(ratios) <= GOAL if bench.workloads.has_networks(NETWORKS) else None
    goal = Goal(
        "Python's batch, time against the command's", f"at most {GOAL}×", figure(max(ratios), "×"), met
    )
    return Result(table(rows), [goal])
