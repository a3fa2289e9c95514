"""From what the operator wants to where hand and base should be now."""
