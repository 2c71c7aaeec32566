"""Each unit's firing type."""
