"""What `bench cockpit` runs its measurements with. The tests use it too."""
