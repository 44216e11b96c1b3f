"""The Kalman filter of statsmodels."""

import time
from dataclasses import dataclass
from importlib.metadata import version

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
    means: Floats
    sds: Floats
    """Those of the states at the last step."""
    ln_evidence: float


def label() -> str:
    return f"statsmodels {version('statsmodels')}"


def run(system: System, start: tuple[Floats, Floats], readings: Floats) -> Filtered:
    """Filters readings that are in memory, from the mean and covariance of the first states. Only that call is timed."""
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
    model.bind(np.ascontiguousarray(readings))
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
    found = model.filter()
    seconds = time.perf_counter() - began
    sds = np.sqrt(np.diag(found.filtered_state_cov[:, :, -1]))
    return Filtered(seconds, found.filtered_state[:, -1], sds, float(found.llf_obs.sum()))
