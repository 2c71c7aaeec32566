"""Writing to disk without harm, whatever the format."""
