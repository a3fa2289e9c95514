"""The flipper planner of `flippers=assist`.

Planning happens in the *travel frame*: level, with its origin at the robot's centre of mass and x the way the
robot is going. Reversing is the same problem turned half round. Lengths are divided by the robot's `scale`,
so every figure here is for a robot of Kenaf's size. Pitch is positive with the leading end up, roll with the
left side up, and a flipper's angle with its tip up.
"""
