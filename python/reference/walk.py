"""One path of the surplus from one level: the twin of the kernels `walk` and `margins`.

`walk` takes its random numbers in the kernel's order, so the two can be compared path by path. It
leaves out the roulette, and volatility together with interest.
"""

import math

import numpy as np


def flow(x, time, motion):
    """The surplus after `time` without jumps or noise."""
    c, rate = motion.premium, motion.debit if x < 0 else motion.credit
    if x < 0 < rate:
        to_zero = math.log(c / (c + rate * x)) / rate
        if time > to_zero:
            return flow(0.0, time - to_zero, motion)
    return x + (c + rate * x) * (math.expm1(rate * time) / rate if rate else time)


def draws(supply):
    while True:
        yield from supply.scale * supply()


def passage_share(a, b, normal, uniform):
    """When a standard bridge from a to b reaches 0: its odds are inverse Gaussian."""
    mean, shape = a / abs(b), a * a
    w = mean * normal**2 / (2 * shape)
    odds = mean / (1 + w + math.sqrt(w * (2 + w)))
    if uniform > mean / (mean + odds):
        odds = mean**2 / odds
    return odds / (1 + odds)


def diffuse(x, time, theta, motion, rng, streams):
    """The rise, the time it took, its log weight, and whether it ended in ruin."""
    exponentials, normals = streams[:2]
    pull, spread = theta * motion.volatility**2, motion.volatility * math.sqrt(time)
    rise = (motion.premium - pull) * time + spread * next(normals)
    a, b = x / spread, (x + rise) / spread
    hit = b <= 0 or (a * b < 350 and next(exponentials) > 2 * a * b)
    if hit:
        normal = next(normals)
        rise, time = -x, time * passage_share(a, b, normal, rng.random())
    return rise, time, theta * (rise - (motion.premium - pull / 2) * time), hit


def choose(cumulative, rng):
    return int(np.searchsorted(cumulative[:-1], rng.random(), side="right")) if len(cumulative) > 1 else 0


def walk(chain, rng, streams, x, horizon):
    """(ruined, time, surplus before, surplus after, log weight) at ruin or at the horizon."""
    motion, (initial, first, target, sign) = chain.motion, chain.moves
    state, g, time, log_weight, due, ring = choose(initial, rng), 0, 0.0, 0.0, None, None
    while True:
        regime = int(np.searchsorted(chain.edges, x, side="right"))
        if regime != g:
            g, ring = regime, None
        if due is None:
            due = math.inf
            if chain.renewal:
                wait = next(streams[chain.wait_supply[g]])
                due, log_weight = time + wait, log_weight + chain.wait_tilt[g] * wait + chain.wait_log[g]
        if ring is None:
            rate = chain.total[g, state]
            ring = time + next(streams[0]) / rate if rate else math.inf
        gap, hit = min(due, ring, horizon) - time, False
        if motion.volatility:
            rise, gap, log_ratio, hit = diffuse(x, gap, chain.theta[g], motion, rng, streams)
            x, log_weight = x + rise, log_weight + log_ratio
        else:
            x = flow(x, gap, motion)
        time, log_weight = time + gap, log_weight + chain.excess[g, state] * gap
        if hit or min(due, ring) > horizon:
            return hit, time, x, x, log_weight
        if due <= ring:
            move, due = len(target) - 1, None
        else:
            move, ring = (
                first[state] + choose(chain.cumulative[g, first[state] : first[state + 1]], rng),
                None,
            )
        jump = sign[move] * next(streams[chain.supply[g, move]]) if sign[move] else 0.0
        state, log_weight = target[move], log_weight + chain.log_ratio[g, move] + chain.theta[g] * jump
        if x + jump < motion.limit:
            return True, time, x, x + jump, log_weight
        x += jump


def survives(motion, x, gaps, jumps, brownian=None):
    """Whether the surplus stays at or above the limit through the given events."""
    for k, (gap, jump) in enumerate(zip(gaps, jumps, strict=True)):
        noise, dip = (0.0, 0.0) if brownian is None else brownian[:, k]
        if x + dip < motion.limit:
            return False
        x = flow(x, gap, motion) + noise + jump
        if x < motion.limit:
            return False
    return True


def margin(motion, x, mark, gaps, jumps, brownian=None):
    """The size above which event `mark` ruins, by bisection; 0 if the path is ruined without it."""
    low, high, trial = 0.0, 1e6, np.array(jumps)
    for _ in range(70):
        trial[mark] = -(low + high) / 2
        if survives(motion, x, gaps, trial, brownian):
            low = -trial[mark]
        else:
            high = -trial[mark]
    return low
