"""Scripted operators, judges and plots."""
