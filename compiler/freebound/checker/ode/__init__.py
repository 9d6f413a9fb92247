"""The differential problem itself. The theorems are numbered and proved in docs/continuous.md."""
