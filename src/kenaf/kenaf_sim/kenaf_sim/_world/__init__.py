"""The ground: solids, courses, and the user's own terrain."""
