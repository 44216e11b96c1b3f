"""The Kalman filter of statsmodels."""

import time
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np

from ..network import Floats


@dataclass(frozen=True)
class System:
    """States that move by a matrix and independent noises, and readings of them with independent noises."""

    transition: Floats
    moves: Floats
    """The sd of each state's noise."""
    design: Floats
    noises: Floats
    """The sd of each reading's noise."""


@dataclass(frozen=True)
class Filtered:
    seconds: float
    """From reading the rows to having written the answers."""
    seconds_filtering: float
    """Of the filter's call alone."""
    last: list[float]
    """The means of the reported states at the last step, their sds, and the log likelihood."""


def label() -> str:
    return f"statsmodels {version('statsmodels')}"


def run(system: System, start: tuple[Floats, Floats], reported: int, rows: Path) -> Filtered:
    """Filters a CSV from the mean and covariance of the first states, and writes one of the first few."""
    import pandas as pd
    from statsmodels.tsa.statespace import kalman_filter

    states = len(system.moves)
    model = kalman_filter.KalmanFilter(
        len(system.noises),
        states,
        transition=system.transition,
        selection=np.eye(states),
        state_cov=np.diag(system.moves**2),
        design=system.design,
        obs_cov=np.diag(system.noises**2),
    )
    model.initialize_known(*start)
    # It keeps what pgm prints, and no forecasts, predictions or gains.
    model.set_conserve_memory(
        kalman_filter.MEMORY_NO_FORECAST
        | kalman_filter.MEMORY_NO_PREDICTED
        | kalman_filter.MEMORY_NO_GAIN
        | kalman_filter.MEMORY_NO_SMOOTHING
        | kalman_filter.MEMORY_NO_STD_FORECAST
    )
    began = time.perf_counter()
    model.bind(np.ascontiguousarray(pd.read_csv(rows).to_numpy()))
    bound = time.perf_counter()
    found = model.filter()
    filtered = time.perf_counter()
    sds = np.sqrt(np.diagonal(found.filtered_state_cov)[:, :reported])
    answers = np.column_stack([found.filtered_state[:reported].T, sds, np.cumsum(found.llf_obs)])
    pd.DataFrame(answers).to_csv(rows.with_suffix(".answers"))
    return Filtered(time.perf_counter() - began, filtered - bound, answers[-1].tolist())
