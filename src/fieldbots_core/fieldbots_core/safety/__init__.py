"""What stands between a controller and the world: input guards, the operator, and the gate."""
