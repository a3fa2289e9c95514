# A scripted run ends as soon as the robot arrives, tips over or falls, or has been stuck and tried to drive out.
# Under `stress` the operator stays at a stop for a minute, or for four if they push on.
flat:
  description: A level floor.
  stress: false
  duration_s: 600
bump:
  description: Three concrete blocks end to end, narrow enough to pass between the flippers.
  stress: {patience_s: 60}
  duration_s: 600
rubble:
  description: Twenty concrete blocks, placed by the seed.
  stress: {patience_s: 60}
  duration_s: 600
step:
  description: One step, up or (with a negative step_height_m) down.
  stress: {patience_s: 60}
  duration_s: 600
stairs:
  description: A flight of stairs, up or (with a negative stair_angle_deg) down.
  stress: {patience_s: 60}
  duration_s: 600
ramps:
  description: Pitching and crossing ramps, modelled on RoboCup Rescue's.
  stress: {patience_s: 60}
  duration_s: 600
stepfield:
  description: Square posts of random heights, modelled on RoboCup Rescue's stepfields.
  stress: {patience_s: 60}
  duration_s: 600
continuous_ramps:
  description: Two ridges of ramps across the lane.
  stress: {patience_s: 60}
  duration_s: 600
k_rails:
  description: Two beams that lie diagonally, modelled on RoboCup Rescue's K-rails.
  stress: {patience_s: 60}
  duration_s: 600
hurdle:
  description: One beam across the lane.
  stress: {patience_s: 60}
  duration_s: 600
pallets:
  description: A platform 1 to 1.4 m long, to climb and to leave.
  stress: {patience_s: 60}
  duration_s: 600
trench:
  description: A deep trench across the lane.
  stress: {patience_s: 60}
  duration_s: 600
side_slope:
  description: A bank that rises to one side.
  stress: {patience_s: 60}
  duration_s: 600
ledge:
  description: A deck, one side of which ends before the other.
  stress: {patience_s: 60}
  duration_s: 600
mixed:
  description: Random obstacles from the seed. Half of the courses end in a hazard.
  stress: {patience_s: 60}
  duration_s: 600
free:
  description: Rubble, ramps, a step and stairs around the robot, and no scripted operator.
