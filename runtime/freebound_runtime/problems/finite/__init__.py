"""A finite complementarity problem: its data, and its function in each arithmetic."""
