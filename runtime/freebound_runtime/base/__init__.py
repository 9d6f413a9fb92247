"""What every other folder shares: errors, limits, exact scalars, options and files."""
