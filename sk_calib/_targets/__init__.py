"""From histories to each user's target mix."""
