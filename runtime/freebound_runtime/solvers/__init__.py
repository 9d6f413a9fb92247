"""Approximations. Nothing here is trusted: every answer goes through a proof."""
