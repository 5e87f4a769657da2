"""Solvers of the program. Each has `solve(problem, budget, start) -> Solution`."""
