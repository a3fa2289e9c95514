"""From the sensors to pose, slope and slip."""
