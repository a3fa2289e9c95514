"""What a URDF says of a robot, found by geometry."""
