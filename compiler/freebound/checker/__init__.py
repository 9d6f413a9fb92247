"""Re-proves a certificate in exact rationals and Arb. Of the rest of freebound it uses only the formula parser.

claims, fields                           the certificate's format, and which theorem each claim needs
numbers, duals, functions, formulas      arithmetic, and the value of a formula
algebra, equation, grid, finite          the problem, derived from the model's text
matrices, existence, cover               the theorems for finitely many unknowns
series, windows, curves                  functions of t, and their signs on an interval
comparison, shooting, uniqueness, tube   the theorems for a differential problem
"""
