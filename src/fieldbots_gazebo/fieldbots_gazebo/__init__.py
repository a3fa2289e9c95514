"""Gazebo as a second engine. Only running a world needs Gazebo; writing one does not."""
