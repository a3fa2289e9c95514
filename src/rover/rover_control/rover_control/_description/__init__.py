"""Reads a rover from its URDF: its parts, its tyres and its masses."""
