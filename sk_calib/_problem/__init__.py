"""The solvers' data: what they are given, and what they give back."""
