# A scripted run ends as soon as the robot arrives, tips over or is stuck.
flat:
  description: A level floor.
  duration_s: 300
bump:
  description: Three concrete blocks end to end, narrow enough to pass between the flippers.
  duration_s: 300
rubble:
  description: Twenty concrete blocks, placed by the seed.
  duration_s: 300
step:
  description: One step, up or (with a negative step_height_m) down.
  duration_s: 300
stairs:
  description: A flight of stairs, up or (with a negative stair_angle_deg) down.
  duration_s: 300
ramps:
  description: Pitching and crossing ramps, modelled on RoboCup Rescue's.
  duration_s: 300
stepfield:
  description: Square posts of random heights, modelled on RoboCup Rescue's stepfields.
  duration_s: 300
free:
  description: Rubble, ramps, a step and stairs around the robot, and no scripted operator.
