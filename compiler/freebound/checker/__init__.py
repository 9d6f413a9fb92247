"""Proves a certificate's claims again, in exact rationals and Arb. It shares only the formula parser with the solver.

checking   the entry point, and the table of the kinds of problem
ode/       the differential problem: curves, and the theorems about them
grid/      a boundary-value problem read from its model, and the rows of its schemes
finite/    the theorems for finitely many unknowns
core/      arithmetic, the values of formulas, and the certificate's format

Each imports only those below it. A step that fails raises `Unproved`, and a malformed field raises `InputError`.
"""
