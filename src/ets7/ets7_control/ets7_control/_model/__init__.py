"""The satellite as a tree of rigid bodies, and how its base drifts."""
