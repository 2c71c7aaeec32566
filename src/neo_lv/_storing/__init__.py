"""Results into Neo objects, Units tables and files, and back out."""
