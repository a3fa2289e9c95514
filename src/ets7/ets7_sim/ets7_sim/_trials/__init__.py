"""Scripted operators and their judges."""
