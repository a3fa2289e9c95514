"""The control methods that the robots share."""
