"""The theorems, one to a file. With `interval`, the trusted part of the runtime."""
