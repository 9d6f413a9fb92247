"""Searches for what the checker's theorems leave free. A fault here can lose a proof, but cannot forge one."""
