"""Arrays in, arrays out. Times are float64 seconds; nothing here knows of Neo or files."""
