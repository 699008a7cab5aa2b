"""Ripples in time that a short Fourier series cannot see.

If the claims lie on or near a lattice, so does their sum, and the rate of ruin pulses each time the
premium has earned one more span. The transform is then quiet over a long stretch of frequencies before
it revives, and a series that ends in the quiet stretch looks converged. The revivals are found here from
the characteristic function F of the claims: at the wave number k the ripple in psi is about
|F(k) E exp(i k U(T))| / (k^2 mean premium) times the rate of ruin.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from ..._laws import Law
from ..._process import Process
from ..._types import Complexes, Floats

_TERMS_COMPARED = 12  # the stretch of the shortest series that its error estimate looks at
_MOST_WAVES = 1 << 16
_TAYLOR_TERMS = 8


@dataclass(frozen=True, eq=False)
class Ripples:
    """`times[j]` times the rate of ruin estimates the ripples with wave numbers from `waves[j]` on."""

    waves: Floats
    times: Floats

    def beyond(self, wave: float) -> float:
        j = self.waves.searchsorted(wave)
        return float(self.times[j]) if j < len(self.waves) else 0.0

    def wave_for(self, time: float) -> float:
        """The wave number past which `beyond` is less than `time`."""
        return 1.1 * float(self.waves[self.times >= time].max(initial=0))


def ripples_of(process: Process, time: float, rtol: float) -> Ripples | None:
    """The hidden ripples of psi at about `time`, if there are any."""
    arrivals = process.arrivals
    rates = np.array(arrivals.frequencies)
    size = max(min(law.mean, 10 * law.scale) for law in arrivals.laws)
    events = time * min(rates.sum(), -float(np.linalg.eigvals(arrivals.D0).real.max()))
    reach = min(
        math.sqrt(200 / (size * process.premium * time * rtol)),
        max(_last_revival(law, events if len(rates) == 1 else 0) for law in arrivals.laws),
    )
    step = 0.4 / (size * math.sqrt(2 + 2 * rates.sum() * time))
    if reach < 8 * step or math.pi * _TERMS_COMPARED / (process.premium * time) > reach:
        return None
    waves = step * np.arange(1, min(math.ceil(reach / step), _MOST_WAVES), dtype=np.float64)
    transform = np.zeros(len(waves), complex)
    for rate, law in zip(rates, arrivals.laws, strict=True):
        transform += rate / rates.sum() * _transform(law, step, len(waves))
    strength = np.abs(transform) * np.exp(_log_coherence(process, waves, transform.real, events, time))
    window = math.ceil(math.pi * _TERMS_COMPARED / (process.premium * time * step))
    quietest = np.minimum.accumulate(maximum_filter1d(strength, window))
    # Debit interest smears the lattice, unless one claim can jump the whole debit region.
    direct = max(float(law.sf(np.array([-process.ruin_level / 4]))[0]) for law in arrivals.laws)
    times = 9 * direct * strength / (waves**2 * size * process.premium) * (strength > 10 * quietest)
    if times.max() < 1e-3 * rtol * time:
        return None
    return Ripples(waves, np.maximum.accumulate(times[::-1])[::-1])


def _last_revival(law: Law, events: float) -> float:
    """A wave number past which the law cannot be coherent; 0 if it is too wide ever to be."""
    masses = law.atoms[1]
    if masses.size and events * (1 - masses.sum()) < 20:
        return math.inf
    table = law.table(10 * law.scale)
    shown = table.edges[table.edges <= table.reach]
    density = -np.diff(_continuous_survival(law, shown)) / np.diff(shown)
    sharp = density[density * shown[1:] > 1.2]
    return 20 * float(sharp.max(initial=0))


def _continuous_survival(law: Law, x: Floats) -> Floats:
    values, masses = law.atoms
    above = np.append(np.cumsum(masses[::-1])[::-1], 0)
    survival: Floats = law.table(float(x[-1]))(x) - above[values.searchsorted(x, "right")]
    return survival


def _transform(law: Law, step: float, count: int) -> Complexes:
    """E exp(-i k X) at k = step, 2 step, ..., by FFT. Atoms keep their place through a Taylor series."""
    bins = fft.next_fast_len(4 * count + 4, real=True)
    width = 2 * math.pi / (step * bins)
    values, masses = law.atoms
    place = np.rint(values / width)
    offset, place = values / width - place, (place % bins).astype(np.intp)
    phase = -1j * step * width * np.arange(1, count + 1)
    total = np.zeros(count, complex)
    if not law.discrete:
        beyond = _continuous_survival(law, np.maximum(width * (np.arange(bins + 1) - 0.5), 0))
        total += fft.rfft(-np.diff(beyond))[1 : count + 1] / np.sinc(phase.imag / (2 * math.pi))
    for order in range(_TAYLOR_TERMS if values.size else 0):
        moments = np.bincount(place, masses * offset**order, bins)
        total += fft.rfft(moments)[1 : count + 1] * phase**order / math.factorial(order)
        modulus = np.abs(total)
        if order == 0 and modulus[int((modulus < 0.15).argmax()) :].max() < 0.3:
            break  # no revival that more digits could matter to
    return total


def _log_coherence(process: Process, waves: Floats, real: Floats, events: float, time: float) -> Floats:
    """About log |E exp(i k U(time))|."""
    if process.credit:  # each claim has since grown by its own interest
        earliest = (np.arange(len(waves)) * math.exp(-process.credit * time)).astype(np.intp)
        sums = np.append(0, np.cumsum(real))
        real = (sums[1:] - sums[earliest]) / (np.arange(1, len(waves) + 1) - earliest)
    log = events * np.minimum(real - 1, 0) - (process.volatility * waves) ** 2 * time / 2
    if process.gain_law is not None:
        log -= process.gain_rate * time * (1 - 1 / (1 + (waves * process.gain_law.mean) ** 2 / 2))
    return log
