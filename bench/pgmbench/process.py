"""Running programs, and timing them."""

import os
import shlex
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

Key = TypeVar("Key")


class BenchError(Exception):
    """The benchmark cannot go on: a program failed, or two answers differ."""


@dataclass(frozen=True)
class Run:
    seconds: float
    output: str
    status: int


def run(*command: object, env: Mapping[str, str] | None = None, allow: tuple[int, ...] = ()) -> Run:
    """Times a whole process. Its output goes to a file, so that it never waits for a reader."""
    words = [str(word) for word in command]
    environment = {**os.environ, **(env or {})}
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        done = subprocess.run(
            words, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.PIPE, env=environment
        )
        seconds = time.perf_counter() - start
        output.seek(0)
        text = output.read().decode()
    if done.returncode not in (0, *allow):
        said = done.stderr.decode().strip() or text[-1000:]
        raise BenchError(f"`{shlex.join(words)}` ended with status {done.returncode}:\n{said}")
    return Run(seconds, text, done.returncode)


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float


def usage(*command: object, allow: tuple[int, ...] = ()) -> Usage:
    """The time and peak resident memory of a process. As a child of Python it would inherit Python's peak."""
    with tempfile.NamedTemporaryFile() as report:
        run("/usr/bin/time", "--quiet", "-f", "%e %M", "-o", report.name, *command, allow=allow)
        seconds, kibibytes = Path(report.name).read_text().split()
    return Usage(float(seconds), int(kibibytes) * 1024 / 1e6)


def best_of(repeats: int, jobs: Mapping[Key, Callable[[], Run]]) -> dict[Key, Run]:
    """Each job's quickest run. The jobs take turns, so that a busy spell falls on all alike."""
    rounds = [{key: job() for key, job in jobs.items()} for _ in range(repeats)]
    return {key: min((runs[key] for runs in rounds), key=lambda each: each.seconds) for key in jobs}
