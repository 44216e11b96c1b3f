"""The command line: runs the sections, and prints or writes their figures."""

import argparse
import os
import shlex
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

from . import machine, report
from .bench import ROOT, Bench, build
from .peers import jags, nuts
from .process import BenchError, run
from .sections import SECTIONS
from .workloads import Workloads


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "bench/run", description="Time pgm beside its peers.", allow_abbrev=False
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)} [default: all]")
    add("--networks", type=Path, default=ROOT / "networks", metavar="DIR", help="[default: networks/]")
    add("--continuous", type=Path, default=ROOT / "networks", metavar="DIR", help="the same, of numbers")
    add(
        "--switching",
        type=Path,
        default=Bench.switching,
        metavar="FILE",
        help="[default: networks/target.json]",
    )
    add("--cases", type=Path, metavar="FILE", help="evidence and answers [default: drawn evidence]")
    add("--yardstick", type=Path, metavar="FILE", help="the Rust source of the scalar sampling loop")
    add("--pgm", type=Path, metavar="FILE", help="the pgm to time [default: a release build]")
    add("--repeat", type=Path, metavar="FILE", help="the pgm-repeat to time [default: a release build]")
    add("--no-peers", action="store_true", help="neither install nor run the peers")
    add("--quick", action="store_true", help="tiny jobs, which only show that the benchmark works")
    add("--write", type=Path, metavar="PAGE", help="rewrite the figures in this page, and its plot")
    options = parser.parse_intermixed_args()
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; the sections are {', '.join(SECTIONS)}")
    for path in (
        options.networks,
        options.continuous,
        options.switching,
        options.cases,
        options.yardstick,
        options.pgm,
        options.repeat,
        options.write,
    ):
        if path and not path.exists():
            parser.error(f"{path} does not exist")
    return options


def setup(bench: Bench) -> str:
    programs = [run(bench.pgm, "--version").output.strip()]
    if bench.peers:
        programs += [
            f"pyAgrum {version('pyagrum')}",
            f"pgmpy {version('pgmpy')}",
            jags.version(),
            nuts.version(),
        ]
    command = shlex.join(["bench/run", *sys.argv[1:]])
    return f"- Command: `{command}`\n- Hardware: {machine.describe()}\n- Programs: {', '.join(programs)}."


def measure(options: argparse.Namespace, scratch: Path) -> None:
    names = options.sections or list(SECTIONS)
    if options.write:  # A missing marker should not cost a whole run.
        for name in ("setup", "goals", *names):
            report.rewrite(options.write.read_text(), options.write, name, "")
    pgm = options.pgm.resolve() if options.pgm else build("pgm-cli", "pgm")
    repeat = options.repeat.resolve() if options.repeat else None
    workloads = Workloads(pgm, options.networks, options.cases, scratch)
    peers = not options.no_peers
    bench = Bench(
        pgm,
        repeat,
        options.yardstick,
        workloads,
        options.continuous,
        scratch,
        peers,
        options.quick,
        options.switching,
    )

    blocks = {"setup": setup(bench)}
    print(blocks["setup"], flush=True)
    goals: list[report.Goal] = []
    files: dict[str, str] = {}
    for name in names:
        print(f"\n## {name}\n", flush=True)
        start = time.perf_counter()
        result = SECTIONS[name](bench)
        print(f"{result.text}\n\n({time.perf_counter() - start:.0f} s)", flush=True)
        blocks[name] = result.text
        goals += [report.Goal(g.work, g.goal, g.measured, None) if bench.quick else g for g in result.goals]
        files |= result.files
    if goals:
        print(f"\n## goals\n\n{report.goals_table(goals)}")

    if options.write:
        if options.sections:  # The summary and its command stay those of the last whole run.
            del blocks["setup"]
        else:
            blocks["goals"] = report.goals_table(goals)
        page = options.write.read_text()
        for name, text in blocks.items():
            page = report.rewrite(page, options.write, name, text)
        options.write.write_text(page)
        for name, text in files.items():
            options.write.with_name(name).write_text(text)


def main() -> None:
    options = parse()
    os.environ.pop("PGM_SIMD", None)
    try:
        with tempfile.TemporaryDirectory(prefix="pgm-bench-") as scratch:
            measure(options, Path(scratch))
    except (BenchError, OSError) as error:
        sys.exit(f"error: {error}")


main()
