"""Which witness and theorem to try for a differential problem itself, and what to advise if none serves."""
