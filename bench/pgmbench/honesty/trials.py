"""Runs every method that applies on each network, and counts the verdicts."""

import json
import shlex
import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ..process import BenchError, run
from ..report import figure, table
from . import cores, discrete, mixed, series
from .case import Case, Json, Random, Truth
from .verdict import Verdict, judge

KINDS: dict[str, Callable[[Random], Case]] = {
    "tame": partial(mixed.around, cores.tame),
    "rare-cause": partial(mixed.around, cores.rare_cause),
    "rare-loss": partial(mixed.around, cores.rare_loss),
    "vague-prior": partial(mixed.around, cores.vague_prior),
    "spike-and-slab": partial(mixed.around, cores.spike_and_slab),
    "far-data": partial(mixed.around, cores.far_data),
    "heavy-tails": partial(mixed.around, cores.heavy_tails),
    "modes": partial(mixed.around, cores.modes),
    "near-determinism": partial(mixed.around, cores.near_determinism),
    "tail-threshold": partial(mixed.around, cores.tail_threshold),
    "hierarchy": mixed.hierarchy,
    "counts": mixed.counts,
    "discrete-tame": discrete.tame,
    "discrete-diagnosis": discrete.diagnosis,
    "discrete-ising": discrete.ising,
    "discrete-circuit": discrete.circuit,
    "time-tame": series.tame,
    "time-jumps": series.jumps,
    "time-modes": series.modes,
    "time-faults": series.faults,
}

DRAWS, SWEEPS, PATHS, COOLINGS = (f"--samples {samples}" for samples in (50_000, 10_000, 4_000, 500))
CAP = "--max-memory 1K"
"""With room for their junction trees, the methods that use them would be exact on these networks."""
METHODS = {
    "auto": "",
    "auto-capped": f"{DRAWS} {CAP}",
    "auto-sampled": "--max-memory 1",
    "ancestral": DRAWS,
    "logic": DRAWS,
    "likelihood-weighting": DRAWS,
    "uniform": DRAWS,
    "self-importance": DRAWS,
    "guided-importance": f"{DRAWS} {CAP}",
    "gibbs": SWEEPS,
    "blocked-gibbs": f"{SWEEPS} --block-size 16",
    "metropolis": SWEEPS,
    "slice": SWEEPS,
    "hmc": PATHS,
    "tempering": SWEEPS,
    "annealed-importance": COOLINGS,
    "particle": SWEEPS,
}
FOLLOWER = "auto-sampled"
"""It runs where `auto` was exact on unknown numbers, so that its samplers meet those networks too."""
COSTLY = ("auto", "hmc", "tempering", "annealed-importance")
"""These take ten times as long as the rest, so unless methods are chosen each network gets one in turn."""
PATIENCE = 30
"""Seconds of processor time, so that a busy machine fails no run."""
PROCESSES = 2
NO_ANSWER, KILLED = 4, 137


@dataclass(frozen=True)
class Trial:
    kind: str
    seed: int
    method: str
    verdict: Verdict
    note: str
    seconds: float

    def __str__(self) -> str:
        return f"{self.verdict}: {self.kind} {self.seed}, {self.method}, {self.seconds:.1f} s: {self.note}"


def generate(kind: str, seed: int) -> Case:
    return KINDS[kind](np.random.default_rng([zlib.crc32(kind.encode()), seed]))


def applicable(case: Case) -> list[str]:
    if case.rows:
        return ["auto", "particle"]
    variables, evidence = case.network["variables"], case.network.get("evidence", {})
    methods = {"auto", "guided-importance", "gibbs", "metropolis", "tempering", "annealed-importance"}
    directed = "factors" not in case.network
    if all("states" in each for each in variables):
        methods |= {"auto-capped", "uniform", "blocked-gibbs"}
        methods |= {"self-importance"} if directed else set()
    else:
        families = {each.get("distribution", {}).get("type") for each in variables}
        methods |= {"slice", "hmc"} if families - {"poisson", "binomial"} else set()
        methods |= {FOLLOWER}
    if directed:
        methods |= {"likelihood-weighting"} | (set() if evidence else {"ancestral"})
        methods |= {"logic"} if all(isinstance(value, str) for value in evidence.values()) else set()
    return [method for method in METHODS if method in methods]


def _in_turn(kind: str, seed: int) -> list[str]:
    turn = COSTLY[(seed + list(KINDS).index(kind)) % len(COSTLY)]
    return [method for method in METHODS if method == turn or method not in COSTLY]


def _lines(output: str, case: Case) -> list[Json]:
    return [json.loads(each) for each in (output.splitlines() if case.rows else [output]) if each]


def _on_network(
    pgm: Path, folder: Path, methods: Collection[str] | None, kind: str, seed: int
) -> list[Trial]:
    """Leaves the network, its rows, its truth and the commands in the folder."""
    case, stem = generate(kind, seed), folder / f"{kind}-{seed}"
    network, rows = stem.with_suffix(".json"), stem.with_suffix(".csv")
    network.write_text(json.dumps(case.network))
    words: tuple[object, ...] = (pgm, "query", network)
    if case.rows:
        lines = [list(case.rows[0]), *(row.values() for row in case.rows)]
        rows.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
        words = (pgm, "filter", network, rows)
    words += ("--threads", 1, "--format", "json", "--seed", seed)
    truths = case.truths or [
        Truth(
            {name: p["probabilities"] for name, p in each["posteriors"].items()}, each["ln_evidence"]["value"]
        )
        for each in _lines(run(*words, "--method", "exact").output, case)
    ]
    stem.with_suffix(".truth.json").write_text(json.dumps([asdict(truth) for truth in truths], indent=1))
    commands = {
        method: [
            *map(str, words),
            "--method",
            "auto" if method.startswith("auto") else method,
            *METHODS[method].split(),
        ]
        for method in applicable(case)
        if method in (methods or _in_turn(kind, seed))
    }
    stem.with_suffix(".sh").write_text("".join(shlex.join(each) + "\n" for each in commands.values()))
    trials, is_exact = [], False
    for method, command in commands.items():
        if method == FOLLOWER and not is_exact:
            continue
        clock = stem.with_suffix(".time")
        timer = ("/usr/bin/time", "--quiet", "-f", "%U %S", "-o", clock, "prlimit", f"--cpu={PATIENCE}")
        try:
            done = run(*timer, *command, allow=(NO_ANSWER, KILLED))
            is_exact = (
                method == "auto"
                and not case.rows
                and any(each["exact"] for each in _lines(done.output, case))
            )
            late = Verdict.FAILED, f"killed, as at {PATIENCE} s"
            verdict, note = late if done.status == KILLED else judge(_lines(done.output, case), truths)
        except (BenchError, KeyError, ValueError) as error:
            verdict, note = Verdict.FAILED, " ".join(str(error).split())
        trials.append(Trial(kind, seed, method, verdict, note, sum(map(float, clock.read_text().split()))))
        clock.unlink()
    return trials


def conduct(
    pgm: Path,
    folder: Path,
    networks: Iterable[tuple[str, int]],
    methods: Collection[str] | None = None,
    processes: int = PROCESSES,
) -> Iterator[Trial]:
    """A network is a kind and a seed."""
    with ThreadPoolExecutor(processes) as pool:
        for trials in pool.map(lambda network: _on_network(pgm, folder, methods, *network), networks):
            yield from trials


def auto_reliable(trials: Sequence[Trial]) -> float | None:
    """The share of `auto`'s runs that are marked reliable, and are right."""
    runs = [trial.verdict is Verdict.GOOD for trial in trials if trial.method == "auto"]
    return sum(runs) / len(runs) if runs else None


def tables(trials: Sequence[Trial]) -> str:
    def row(heading: str, label: str, group: Sequence[Trial]) -> dict[str, str]:
        seen, auto = Counter(trial.verdict for trial in group), auto_reliable(group)
        cells = {
            heading: label,
            "runs": f"{len(group):,}",
            "reliable and right": f"{seen[Verdict.GOOD] / len(group):.0%}",
            "wrong": f"{seen[Verdict.WRONG]} ({seen[Verdict.WRONG] / len(group):.2%})",
            "needless flags": f"{seen[Verdict.NEEDLESS] / len(group):.0%}",
            "failed": str(seen[Verdict.FAILED]),
            "mean time": figure(sum(trial.seconds for trial in group) / len(group), " s"),
        }
        return cells | ({"`auto` reliable": f"{auto:.0%}"} if heading == "kind" and auto is not None else {})

    def by(heading: str, names: Iterable[str]) -> list[dict[str, str]]:
        groups = {name: [trial for trial in trials if getattr(trial, heading) == name] for name in names}
        return [row(heading, f"`{name}`", group) for name, group in groups.items() if group]

    return f"{table([*by('kind', KINDS), row('kind', 'all', trials)])}\n\n{table(by('method', METHODS))}"
