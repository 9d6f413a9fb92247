"""The theorems. Each takes a problem and a witness, and returns a claim or a failure."""
