"""Compiled kernels, and the small vectors that they use."""
