"""Base recommenders: the step before the re-ranker."""
