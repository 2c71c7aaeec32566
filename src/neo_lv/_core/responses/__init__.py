"""The rate around an event, and when it begins to change."""
