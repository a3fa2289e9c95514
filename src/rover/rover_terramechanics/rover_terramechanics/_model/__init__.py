"""The compiled model: the stresses on a wheel, and what it stores through time."""
