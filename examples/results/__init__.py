"""The experiments behind docs/results.md and docs/more-results.md."""
