"""The machine and its sensors."""
