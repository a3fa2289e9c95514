"""Reads the command line. It imports nothing heavy, so that --help answers at once."""
