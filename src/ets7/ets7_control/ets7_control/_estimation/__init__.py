"""What the sensors say of the base, the masses and the target."""
