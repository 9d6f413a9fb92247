"""Which solver and which theorem to try, within what budget, and what to advise. No claim is made here."""
