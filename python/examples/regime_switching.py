"""A book that switches between calm and stormy years, and can borrow at 8%.

Storms last half a year on average. They bring three times as many claims, with a heavy tail, and the
premium does not cover them while they last.
"""

from scipy import stats

import ruincore as rc

book = rc.MarkovModulated(
    generator=[[-0.25, 0.25], [2.0, -2.0]],
    rates=[10, 30],
    claims=[stats.gamma(2, scale=0.5), stats.lomax(2.5, scale=3)],
    loading=0.1,
    debit_interest=0.08,
)
print(f"Premium {book.premium:.2f} a year; absolute ruin at a surplus of {book.ruin_level:.1f}\n")

levels = [-100, 0, 100, 1000]
psi = book.ruin_probability(levels)
print(f"{'surplus':>8} {'from calm':>12} {'from a storm':>13} {'share of ruin in storms':>24}")
for u, by_state in zip(levels, psi.by_state, strict=True):
    calm, storm = by_state.sum(axis=1)
    in_storms = book.initial @ by_state[:, 1] / (book.initial @ by_state.sum(axis=1))
    print(f"{u:8g} {calm:12.4e} {storm:13.4e} {in_storms:24.1%}")

print("\nCapital for a 0.5% chance of ruin")
for name, model in (
    ("without borrowing", book.replace(debit_interest=0)),
    ("with borrowing", book),
    ("with borrowing, starting in a storm", book.replace(initial=1)),
    ("with borrowing and a retention of 10", book.reinsure(rc.ExcessOfLoss(10), loading=0.4)),
):
    print(f"  {name:38} {model.required_capital(0.005):8.2f}")

solved = book.ruin_probability(-100, horizon=10)
simulated = book.simulate(-100, horizon=10, paths=20_000, rng=1)
print("\nAbsolute ruin within ten years from a debt of 100")
print(f"  solved {float(solved):.5f}, simulated {float(simulated):.5f} +- {simulated.error:.5f}")
