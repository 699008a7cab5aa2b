"""NumPy twin of the kernel `kummer`: the same integrals on one long, fine grid."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

Floats = NDArray[np.float64]


def gamma_moments(a: float, d: float, x: Floats, above: bool) -> Floats:
    """The log integral of |s - x|^d (s / a)^a exp(a - s) / s on one side of x, and the mean of s / a."""
    v, step = np.linspace(-200, 200, 40_001, retstep=True)
    log_x = np.log(x)[:, None]
    if above:
        log_s, log_gap, log_slope = np.logaddexp(log_x, v), v, v
    else:
        log_s, log_gap = log_x - np.logaddexp(0, -v), log_x - np.logaddexp(0, v)
        log_slope = log_s + log_gap - log_x
    terms = a * (log_s - np.log(a)) + a - np.exp(log_s) - log_s + d * log_gap + log_slope
    total = logsumexp(terms, axis=1)
    return np.column_stack([total + np.log(step), np.exp(logsumexp(terms + log_s, axis=1) - total) / a])
