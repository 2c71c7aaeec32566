"""Whatever the user has, as one lazy recording of units."""
