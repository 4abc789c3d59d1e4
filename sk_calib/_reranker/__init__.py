"""The re-ranking estimator, and how it serves a table or one request."""
