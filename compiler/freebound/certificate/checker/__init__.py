"""Re-proves a certificate in exact rationals and Arb. Of the rest of freebound it uses only the formula parser.

numbers, duals, functions, formulas   arithmetic, and the value of a formula
algebra, equation, grid, finite       the problem, derived from the model's text
matrices, existence, cover            the theorems for finitely many unknowns
series, curves, tube                  the theorems for a differential problem
fields, claims                        the certificate's format, and which theorem each claim needs
"""
