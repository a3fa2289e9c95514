"""Distances between the links of a URDF, on coal. `shapes` reads them, and `clearance` measures."""
