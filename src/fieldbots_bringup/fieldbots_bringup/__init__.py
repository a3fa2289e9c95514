"""The fieldbots command, reports, sweeps and launch descriptions."""

__version__ = "0.1.0"
