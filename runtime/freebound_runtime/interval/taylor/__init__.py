"""Arb's balls at high precision, and Taylor forms of functions over them."""
