"""From the reference and the state to thrusts and joint commands."""
