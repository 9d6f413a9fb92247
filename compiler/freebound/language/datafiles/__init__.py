"""Data files in the formats that users hold. Text means its decimals, and binary data its exact values.

All that a file holds is used, or cannot change the problem, or is refused by name.
"""
