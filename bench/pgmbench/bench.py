"""What every section is given: the programs, the workloads and the effort to spend."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from . import machine
from .process import Run, run
from .workloads import Case, Workloads

ROOT = Path(__file__).resolve().parents[2]


def build(package: str, binary: str) -> Path:
    """A plain release build, whatever flags the environment holds."""
    command = ("cargo", "build", "--release", "--locked", "--manifest-path", ROOT / "Cargo.toml")
    run(*command, "--target-dir", ROOT / "target", "-p", package, env={"RUSTFLAGS": ""})
    return ROOT / "target" / "release" / binary


@dataclass(frozen=True)
class Bench:
    pgm: Path
    repeat: Path | None
    yardstick: Path | None
    workloads: Workloads
    continuous: Path
    scratch: Path
    peers: bool
    quick: bool
    switching: Path = ROOT / "networks" / "target.json"

    @property
    def repeats(self) -> int:
        return 1 if self.quick else 3

    def program(self, name: str) -> Path:
        """One of the programs in bench/repeat, which are built together."""
        if self.repeat:
            return self.repeat if name == "pgm-repeat" else self.repeat.with_name(name)
        return build("pgm-repeat", name)

    def size(self, full: int) -> int:
        """How much of a job to do."""
        return max(1, full // 50) if self.quick else full

    def query(self, case: Case, method: str, *flags: object, threads: int = 1) -> tuple[object, ...]:
        """The command that asks for all posteriors."""
        options = ("--method", method, "--threads", threads, "--format", "json")
        return (self.pgm, "query", *case.arguments, *options, *flags)

    def at_each_level(self, *command: object) -> dict[str, Callable[[], Run]]:
        return {level: partial(run, *command, env={"PGM_SIMD": level}) for level in machine.simd_levels()}

    def samples_for(self, case: Case, method: str, seconds: float) -> int:
        """About as many samples as one thread draws in that time; more where fixed costs would hide them."""
        samples = 4096
        if self.quick:
            return samples
        fixed = min(run(*self.query(case, method, "--samples", samples)).seconds for _ in range(2))
        wanted = min(max(seconds, 10 * fixed), 2 * seconds)
        while True:
            samples *= 4
            spent = run(*self.query(case, method, "--samples", samples)).seconds - fixed
            if spent > wanted / 5:
                return int(samples * wanted / spent)
