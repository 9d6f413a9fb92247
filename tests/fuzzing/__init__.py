"""Seeded searches for false claims. `run.py` runs any of them for as long as one likes."""
