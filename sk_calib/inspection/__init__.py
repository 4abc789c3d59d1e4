"""Whether any system's lists are miscalibrated, for whom, and in which genres."""

from sk_calib.inspection._audit import Audit, audit

__all__ = ["Audit", "audit"]
