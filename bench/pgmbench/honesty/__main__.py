"""The command line for work on verdicts: chosen kinds, methods and seeds, and each run that went badly."""

import argparse
import sys
import tempfile
from itertools import product
from pathlib import Path

from ..bench import build
from ..process import BenchError
from .trials import KINDS, METHODS, PROCESSES, conduct, tables
from .verdict import Verdict


def main() -> None:
    parser = argparse.ArgumentParser("bench/honesty", description="Test pgm's verdicts on random networks.")
    add = parser.add_argument
    add("--pgm", type=Path, metavar="FILE", help="[default: a release build]")
    add("--kinds", nargs="+", choices=KINDS, default=KINDS, metavar="KIND", help=", ".join(KINDS))
    add("--methods", nargs="+", choices=METHODS, metavar="METHOD", help=", ".join(METHODS))
    add("--first", type=int, default=0, metavar="SEED", help="the first seed [default: 0]")
    add("--count", type=int, default=1, metavar="N", help="seeds, so networks of each kind [default: 1]")
    verdicts = [verdict.value for verdict in Verdict]
    add("--list", nargs="*", choices=verdicts, default=["wrong", "failed"], help="[default: wrong failed]")
    add("--keep", type=Path, metavar="DIR", help="write each network here, with its truth and commands")
    add("--processes", type=int, default=PROCESSES, metavar="N", help=f"[default: {PROCESSES}]")
    options = parser.parse_args()
    if options.first < 0 or min(options.count, options.processes) < 1:
        parser.error("--first is at least 0, and --count and --processes at least 1")
    pgm = options.pgm.resolve(strict=True) if options.pgm else build("pgm-cli", "pgm")
    seeds, trials = range(options.first, options.first + options.count), []
    with tempfile.TemporaryDirectory(prefix="pgm-honesty-") as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for trial in conduct(pgm, folder, product(options.kinds, seeds), options.methods, options.processes):
            trials.append(trial)
            if trial.verdict in options.list:
                print(trial, flush=True)
    print(f"\n{tables(trials)}" if trials else "None of these methods applies to these kinds.")


try:
    main()
except (BenchError, OSError) as error:
    sys.exit(f"error: {error}")
