"""Courses, scripted operators, judges and plots."""
