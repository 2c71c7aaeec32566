"""Tables of results, and how a user's values are matched to their rows."""
