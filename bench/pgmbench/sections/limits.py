"""Whether a time limit, Ctrl-C and a memory cap hold, for every command on large networks."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..bench import Bench
from ..process import Usage, usage
from ..report import Goal, Result, figure, table
from ..shapes import SHAPES, Network

SECONDS = 1.0
CAP_MEGABYTES = 8 * 2**20 / 1e6
LATE_SHARE, LATE_SECONDS = 0.1, 0.2
"""How far past the limit a run may end."""
COPIES = 4
"""The network, its reduced copies, the plan and the answer may take this many times the peak of loading."""
REFUSALS = (2, 4, 130)
"""The method does not apply, there is no answer within the limits, and Ctrl-C came first."""
PATIENCE = 30
ROWS = 20_000

DRAWING = (
    "auto",
    "exact",
    "logic",
    "likelihood-weighting",
    "uniform",
    "self-importance",
    "guided-importance",
    "gibbs",
    "blocked-gibbs",
    "metropolis",
    "slice",
    "hmc",
    "tempering",
    "annealed-importance",
)


@dataclass(frozen=True)
class Job:
    name: str
    words: tuple[object, ...]


def jobs(scratch: Path, name: str, network: Network) -> Iterator[Job]:
    """Every command that takes limits and applies to the network, by every method."""
    path, rows = (scratch / f"{name.replace(' ', '-')}.{kind}" for kind in ("json", "csv"))
    path.write_text(json.dumps(network))
    cells = ("no", "yes", "") if "states" in network["variables"][-1] else ("0.5", "-0.1", "")
    rows.write_text("v1,v2\n" + "".join(f"{cells[row % 3]},{cells[row % 2]}\n" for row in range(ROWS)))

    def job(command: str, flags: str = "", *files: object) -> Job:
        return Job(f"{command} {flags}".strip(), (command, path, *files, *flags.split()))

    if "initial" in network["variables"][0]:
        yield from (job("filter", f"--method {method}", rows) for method in ("auto", "exact", "particle"))
        return
    for method in (*DRAWING, "belief-propagation"):
        yield job("query", f"--method {method}")
    yield job("query", "--method likelihood-weighting --blanket-scoring")
    yield job("query", "--method gibbs --chains 4096")
    yield job("query", "--method tempering --chains 4096")
    for method in DRAWING:
        yield job("sample", f"--method {method} --samples 100000000")
    yield job("sample", "--method likelihood-weighting --samples 100000 --unweighted")
    yield from (
        job("explain", flags)
        for flags in ("", "--method exact", "--method annealing", "-t v1 -t v2", "--top 1000000")
    )
    yield job("batch", "", rows)
    yield job("batch", "-t v0", rows)
    yield job("report", "", "-o", scratch / "report.html")
    for method in ("em", "mcem", "data-augmentation"):
        yield job("fit", f"--method {method}", rows, "-o", scratch / "fitted.json")


def limited(pgm: Path, job: Job, seconds: float, interrupts: bool) -> Usage:
    """One run under the cap, which the time limit or else Ctrl-C should end after this long."""
    words = (pgm, *job.words, "--threads", 1, "--max-memory", "8M")
    if interrupts:
        timer = ("timeout", "--foreground", "--preserve-status", "-k", PATIENCE, "-s", "INT", seconds)
        return usage(*timer, *words, allow=REFUSALS)
    return usage("timeout", PATIENCE, *words, "--time-limit", seconds, allow=REFUSALS)


def measure(bench: Bench) -> Result:
    seconds = SECONDS / 50 if bench.quick else SECONDS
    rows, latest, fullest = [], 0.0, 0.0
    for name, (shape, size) in SHAPES.items():
        network = shape(size // 500 + 8 if bench.quick else size)
        all_jobs = list(jobs(bench.scratch, name, network))
        loading = usage(bench.pgm, "convert", all_jobs[0].words[1], "-", "--to", "json")
        allowed = CAP_MEGABYTES + COPIES * loading.megabytes
        row = {"network": f"{name}, {len(network['variables']):,} variables", "runs": str(2 * len(all_jobs))}
        peaks: list[tuple[float, str]] = []
        for column, interrupts in (("latest end, time limit", False), ("latest end, Ctrl-C", True)):
            runs = [(limited(bench.pgm, job, seconds, interrupts), job.name) for job in all_jobs]
            end, slowest = max((run.seconds, job) for run, job in runs)
            row[column] = f"{figure(end)} s"
            if end > seconds * (1 + LATE_SHARE) + LATE_SECONDS:
                row[column] += f" (`{slowest}`)"
            latest = max(latest, end)
            peaks += [(run.megabytes, job) for run, job in runs]
        peak, largest = max(peaks)
        row["loading"] = f"{figure(loading.megabytes)} MB"
        row["peak memory"] = f"{figure(peak)} MB" + (f" (`{largest}`)" if peak > allowed else "")
        fullest = max(fullest, peak / allowed)
        rows.append(row)
    due = seconds * (1 + LATE_SHARE) + LATE_SECONDS
    goals = [
        Goal(f"a time limit of {seconds:g} s", f"ends by {due:g} s", f"{figure(latest)} s", latest <= due),
        Goal("a memory cap of 8 MiB", "within the allowance", f"{fullest:.0%} of it", fullest <= 1),
    ]
    return Result(table(rows), goals)
