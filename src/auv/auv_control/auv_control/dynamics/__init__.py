"""The equations of motion and their solvers. A simulated second evaluates them about a thousand times."""
