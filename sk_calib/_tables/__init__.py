"""The only place that knows frames, column names and ids."""
