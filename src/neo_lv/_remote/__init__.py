"""Bytes from a server: HTTP with retries, files read by range, and DANDI's names."""
