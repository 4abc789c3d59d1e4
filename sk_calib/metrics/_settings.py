"""How lists are judged, whatever settings made them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sk_calib._frames._roles import ColumnNames, check_columns
from sk_calib._rows._interactions import check_target_weights
from sk_calib._utils._checks import check_integer, few
from sk_calib.attention._weights import PositionWeights, resolve_weights
from sk_calib.measures import HellingerOverlap
from sk_calib.measures._base import Measure
from sk_calib.measures._formulas import resolve_measure


@dataclass(frozen=True)
class MetricSettings:
    k: int | None = None
    measure: Measure = field(default_factory=HellingerOverlap)
    position_weights: PositionWeights = "log"
    columns: ColumnNames = None
    targets: Any = "history"  # or "held_out", or stated ones
    target_weights: str = "count"  # of the held-out rows

    @classmethod
    def checked(
        cls,
        k: Any,
        measure: Any,
        position_weights: Any,
        columns: Any,
        targets: Any = "history",
        target_weights: Any = "count",
    ) -> "MetricSettings":
        k = None if k is None else check_integer("k", k, 1)
        # A search would turn these errors into a score of NaN, once for every setting.
        resolve_weights(position_weights, k or 1)
        name = targets if isinstance(targets, str) else None
        if (targets is None or np.isscalar(targets)) and name not in ("history", "held_out"):
            raise ValueError(
                "targets must be 'history', 'held_out', or stated targets in a form that fit "
                f"takes, got {few([targets])}."
            )
        if check_target_weights(target_weights) != "count" and name != "held_out":
            raise ValueError(
                f"target_weights={target_weights!r} weighs the held-out rows, so it needs "
                "targets='held_out'. To weigh the history, set it on the re-ranker."
            )
        measure, columns = resolve_measure(measure), check_columns(columns)
        return cls(k, measure, position_weights, columns, targets, target_weights)
