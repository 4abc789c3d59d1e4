"""Pictures, as scikit-learn Display classes. Drawing them needs the ``plot`` extra."""

from sk_calib.plotting._audit import AuditDisplay
from sk_calib.plotting._genre_mix import GenreMixDisplay
from sk_calib.plotting._tradeoff import TradeoffDisplay

__all__ = ["AuditDisplay", "GenreMixDisplay", "TradeoffDisplay"]
