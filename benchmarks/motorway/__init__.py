"""The lane planner, beside other drivers and other solvers."""
