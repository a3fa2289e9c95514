"""The look-ahead flipper assist, `flippers=assist`.

Planning happens in the *travel frame*: level, with its origin at the robot's root link and x the way the
robot is going. Reversing is the same problem turned half round. Within this package pitch is positive with
the leading end up, and a flipper's angle is positive with its tip up.
"""
