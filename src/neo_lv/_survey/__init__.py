"""Many files at once: listing them, running them, resuming, and pooling the units."""
