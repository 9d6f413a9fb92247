"""The theorems about a differential problem itself. docs/continuous.md proves each."""
