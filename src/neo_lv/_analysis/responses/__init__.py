"""The rate around an event."""
