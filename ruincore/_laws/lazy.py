"""Two decorators: for attributes that are computed on first use, and for code that may underflow."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from functools import cached_property as lazy
else:

    class lazy:
        """`functools.cached_property` without the lock that, in Python 3.11, all instances share.

        Two threads may both compute the value; they get the same one.
        """

        def __init__(self, compute):
            self.compute = compute
            self.__doc__ = compute.__doc__

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            return instance.__dict__.setdefault(self.compute.__name__, self.compute(instance))


# Tails underflow and formulas overflow as a matter of course, whatever the caller's NumPy settings.
quietly = np.errstate(all="ignore")

__all__ = ["lazy", "quietly"]
