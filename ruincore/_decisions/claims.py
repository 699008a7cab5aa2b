"""A model with other claims."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from .._laws import is_law
from .._models.core import ModelCore
from .._types import LawLike

Model = TypeVar("Model", bound=ModelCore)


def given_laws(model: ModelCore) -> list[LawLike]:
    """The model's distinct claim laws as the user gave them, in the order of `Arrivals.laws`."""
    given, arrivals = model.claims, model._process.arrivals
    if is_law(given):
        return [given]
    places = [np.argwhere(arrivals.law_index == k)[0] for k in range(len(arrivals.laws))]
    return [given[i] if _by_state(given) else given[i][j] for i, j in places]


def with_claims(model: Model, laws: Sequence[LawLike], premium: float) -> Model:
    """`model` with `laws` in place of its `given_laws`, and the given premium."""
    if is_law(model.claims):
        return model.replace(claims=laws[0], premium=premium)
    table = [[laws[k] if k >= 0 else None for k in row] for row in model._process.arrivals.law_index.tolist()]
    claims = [row[i] for i, row in enumerate(table)] if _by_state(model.claims) else table
    return model.replace(claims=claims, premium=premium)


def _by_state(claims: Any) -> bool:
    """Whether `claims` has one law for each state, rather than one for each pair of states."""
    return claims[0] is None or is_law(claims[0])
