"""From readings to the state, and to what the model lacks."""
