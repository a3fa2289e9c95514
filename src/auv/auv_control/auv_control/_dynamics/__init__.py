"""The equations of motion, compiled: a simulated second evaluates them about a thousand times."""
