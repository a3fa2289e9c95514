"""Where the robot is: frames, and the estimation that the robots share."""
