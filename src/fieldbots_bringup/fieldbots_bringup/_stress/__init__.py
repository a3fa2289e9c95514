"""`fieldbots stress`: a search for the runs that break a promise."""
