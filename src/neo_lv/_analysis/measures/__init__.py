"""Each unit's measures: of the whole train, and of its parts."""
