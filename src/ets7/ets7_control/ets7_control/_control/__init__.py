"""What the arm and the wheels do at each step."""
