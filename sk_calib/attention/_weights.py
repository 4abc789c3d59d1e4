"""Position weights: curves that a search can tune, and any other form, as numbers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sk_calib._utils._checks import check_choice, check_number, few
from sk_calib._utils._storage import Storable


class AttentionCurve(Storable, ABC):
    @abstractmethod
    def __call__(self, ranks: ArrayLike) -> np.ndarray:
        """Return the attention at each rank, as a share of the attention at rank 1."""


class Geometric(AttentionCurve):
    """Attention in proportion to ``ratio ** rank``: `ratio` is the chance that a user reads on.

    Pass it as ``position_weights``. A search can then tune ``position_weights__ratio``.

    Parameters
    ----------
    ratio : float, default=0.85
        Above 0, and at most 1. With 1, all positions weigh the same.

    Examples
    --------
    >>> Geometric(0.5)([1, 2, 3])
    array([1.  , 0.5 , 0.25])
    """

    def __init__(self, ratio: float = 0.85) -> None:
        self.ratio = ratio

    def __call__(self, ranks: ArrayLike) -> np.ndarray:
        """Return the attention at each rank, as a share of the attention at rank 1."""
        ratio = check_number("Geometric's ratio", self.ratio, 0, 1)
        if not ratio:
            raise ValueError("Geometric's ratio must be above 0, got 0.")
        return ratio ** (np.asarray(ranks, np.float64) - 1)


class PowerLaw(AttentionCurve):
    """Attention in proportion to ``rank ** -exponent``: a steep fall at first, then a long tail.

    Pass it as ``position_weights``. A search can then tune ``position_weights__exponent``.

    Parameters
    ----------
    exponent : float, default=1.0
        At least 0. With 0, all positions weigh the same.

    Examples
    --------
    >>> PowerLaw(2)([1, 2, 4])
    array([1.    , 0.25  , 0.0625])
    """

    def __init__(self, exponent: float = 1.0) -> None:
        self.exponent = exponent

    def __call__(self, ranks: ArrayLike) -> np.ndarray:
        """Return the attention at each rank, as a share of the attention at rank 1."""
        exponent = check_number("PowerLaw's exponent", self.exponent, 0)
        return (1 / np.asarray(ranks, np.float64)) ** exponent


PositionWeights = str | Sequence[float] | np.ndarray | Callable[[Any], Any]

_NAMED: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "log": lambda ranks: 1 / np.log2(ranks + 1),
    "reciprocal": lambda ranks: 1 / ranks,
    "geometric": Geometric(),
    "uniform": np.ones_like,
}


def resolve_weights(position_weights: PositionWeights, k: int, n_shown: int = 0) -> np.ndarray:
    """The weights of `n_shown` positions and then a page of `k`. They never rise, and sum to 1.

    A sequence must cover `k` positions. Past its end, its last number repeats.
    """
    ranks = np.arange(1.0, n_shown + k + 1)
    if isinstance(position_weights, str):
        weights = _NAMED[check_choice("position_weights", position_weights, _NAMED)](ranks)
    elif isinstance(position_weights, AttentionCurve):
        weights = np.minimum.accumulate(position_weights(ranks))  # powers can round upwards
    elif isinstance(position_weights, type):
        name = position_weights.__name__
        raise TypeError(f"position_weights is the class {name}. Pass an object of it: {name}().")
    elif callable(position_weights):
        weights = _checked(_call(position_weights, ranks), k, len(ranks))
    else:
        weights = _checked(position_weights, k, len(ranks))
    return weights / weights.sum()


def _call(function: Callable[[Any], Any], ranks: np.ndarray) -> Any:
    try:
        weights = function(ranks.copy())
        if np.ndim(weights) == 1:
            return weights
    except (TypeError, ValueError):
        pass  # written for one rank at a time
    return [function(int(rank)) for rank in ranks]


def _checked(values: Any, k: int, length: int) -> np.ndarray:
    try:
        weights = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        weights = np.array(np.nan)
    if weights.ndim != 1:
        raise TypeError(
            f"position_weights must be one of {list(_NAMED)}, an object from sk_calib.attention, "
            f"a sequence of numbers or a callable of the ranks, got {few([values])}."
        )
    if len(weights) < k:
        raise ValueError(f"position_weights has {len(weights)} values, but lists hold k={k}.")
    weights = weights[:length]
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0):
        raise ValueError(
            f"position_weights must be finite, not negative and not all 0, got {few(weights, 10)}."
        )
    if (np.diff(weights) > 0).any():
        raise ValueError(f"position_weights must not rise down the list, got {few(weights, 10)}.")
    if len(weights) < length:
        weights = np.pad(weights, (0, length - len(weights)), mode="edge")
    return weights / weights[0]  # so that their sum cannot overflow
