"""Re-ranking on a Spark cluster."""

from sk_calib.spark._rerank import rerank

__all__ = ["rerank"]
