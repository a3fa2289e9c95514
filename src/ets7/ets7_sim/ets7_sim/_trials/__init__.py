"""Scripted operators, their judges, and plots."""
