"""What runs a simulator behind its topics: the faults of drivers and links, and the time series."""
