"""From candidates to lists."""
