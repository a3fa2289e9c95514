# A scripted run ends as soon as the robot arrives, tips over or falls, or has been stuck and tried to drive out.
flat:
  description: A level floor.
  stress: false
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
continuous_ramps:
  description: Two ridges of ramps across the lane.
  duration_s: 300
k_rails:
  description: Two beams that lie diagonally, modelled on RoboCup Rescue's K-rails.
  duration_s: 300
hurdle:
  description: One beam across the lane.
  duration_s: 300
pallets:
  description: A platform 1 to 1.4 m long, to climb and to leave.
  duration_s: 300
trench:
  description: A deep trench across the lane.
  duration_s: 300
side_slope:
  description: A bank that rises to one side.
  duration_s: 300
ledge:
  description: A deck, one side of which ends before the other.
  duration_s: 300
mixed:
  description: Random obstacles from the seed. Half of the courses end in a hazard.
  duration_s: 300
free:
  description: Rubble, ramps, a step and stairs around the robot, and no scripted operator.
