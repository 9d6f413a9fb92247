"""Enclosures of a differential problem's own solution and of its free boundaries. See docs/continuous.md."""
