"""Groups of units, such as areas or genotypes."""
