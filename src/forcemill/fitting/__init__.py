"""The target function, its solvers, and the ranks that share the work."""
