"""The measures of a whole train."""
