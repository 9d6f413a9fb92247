"""First-order systems with conditions at several points, and their evaluation."""
