"""The trusted part: it reads a witness and proves what docs/continuous.md states, or raises Unproved."""
