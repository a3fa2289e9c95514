"""A reader for each kind of file that holds ground. Each gives a `Source`."""
