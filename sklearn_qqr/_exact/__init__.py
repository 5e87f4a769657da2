"""The semidefinite program: its statement, certificate, feasibility and solvers."""
