"""What a robot's description needs besides its XML: macros, packages and meshes."""
