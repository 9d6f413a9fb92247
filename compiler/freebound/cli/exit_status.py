"""The command's exit statuses."""

PROVED, UNDECIDED, BAD_INPUT, NO_SOLUTION, INTERRUPTED = 0, 1, 2, 3, 130

OF_RESULT = {"verified": PROVED, "unverified": UNDECIDED, "no-solution": NO_SOLUTION, "excluded": NO_SOLUTION}
