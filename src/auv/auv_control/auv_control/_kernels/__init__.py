"""The compiled inner loops. They are written as plain loops, which Numba compiles fastest."""
