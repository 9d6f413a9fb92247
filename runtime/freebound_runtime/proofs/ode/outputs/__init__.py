"""Values, slopes, integrals, extrema and free boundaries of a solution of the differential problem."""
