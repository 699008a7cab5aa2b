"""Ruin and absolute ruin for a book of lognormal claims.

An insurer that can borrow at 5% carries on with a negative surplus. It is ruined for good only when
the interest on its debt takes the whole premium.
"""

from scipy import stats

import ruincore as rc

book = rc.CramerLundberg(rate=10, claims=stats.lognorm(1), loading=0.1)
borrowing = book.replace(debit_interest=0.05)

levels = [-200, -50, 0, 50, 200, 1000]
ruin = book.ruin_probability(levels)
absolute = borrowing.ruin_probability(levels)

print(borrowing)
print(f"Absolute ruin occurs at a surplus of {borrowing.ruin_level:.1f}.\n")
print(f"{'surplus':>8} {'ruin':>15} {'absolute ruin':>15} {'error':>9}")
for row in zip(levels, ruin.value, absolute.value, absolute.error, strict=True):
    print("{:8g} {:15.7e} {:15.7e} {:9.1e}".format(*row))
