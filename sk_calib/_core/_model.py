"""What a fitted re-ranker knows."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sk_calib._core._genre_counts import GenreCounts
from sk_calib._core._item_columns import ItemColumns
from sk_calib._core._targets import UserTargets
from sk_calib._genres._catalog import Catalog
from sk_calib._utils._checks import few
from sk_calib._utils._storage import record


@record
@dataclass(frozen=True, eq=False)
class FittedModel:
    """Only ever replaced whole: threads can share it, and a failed fit loses nothing."""

    catalog: Catalog
    genre_counts: GenreCounts
    prior_strength: float
    seed: int
    user_column: Any
    item_columns: ItemColumns = field(default_factory=ItemColumns)

    @cached_property
    def targets(self) -> UserTargets:
        return UserTargets.of(self.genre_counts, self.catalog, self.prior_strength)

    @cached_property
    def plain_targets(self) -> UserTargets:
        """From unweighted histories: lists of any settings are scored against these."""
        return UserTargets.of(self.genre_counts.plain(), self.catalog.with_weights(None))

    def take_over_from(self, old: "FittedModel") -> None:
        """Prepare what `old` was serving from, so that no request has to wait for it."""
        if "targets" in vars(old):
            if self.genre_counts is old.genre_counts and self.prior_strength == old.prior_strength:
                vars(self)["targets"] = old.targets
            self.targets.users.find(self.targets.users.ids[:1], "users")


def fallback(
    targets: UserTargets, handle_unknown: str, users: np.ndarray | list[Any]
) -> tuple[int, str]:
    """The row for users who have no target, and how to tell the caller."""
    if handle_unknown == "error":
        raise ValueError(
            f"{len(users):,} users have no target ({few(users)}): fit saw no item with a genre for "
            "them. Fit their history, state targets, or set handle_unknown to 'keep' or "
            "'population'."
        )
    if handle_unknown == "population" and targets.has_target[targets.population_row]:
        return targets.population_row, "the population's target (handle_unknown='population')"
    return targets.empty_row, f"the base order (handle_unknown={handle_unknown!r})"
