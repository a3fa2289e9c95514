"""The fieldbots command, reports, sweeps, and the launch, config and URDF files."""
