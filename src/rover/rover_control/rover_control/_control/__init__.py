"""From the estimate and the order to the motion of the body."""
