# The paper's experiments run as the paper models them, with no orbit; add --set orbit=true to fly them in one.
capture:
  description: Catch a drifting target and bring it to rest, in orbit, with the link masses 10 % off.
  duration_s: 900
  parameters:
    control_period_s: 0.05
    target_camera: true
    gripper: true
    mass_error_percent: 10
    move_m: [0.55, 0.15, 0.1]

capture_tumbling:
  description: Catch a 100 kg target that tumbles at 3 deg/s, 1.7 m from the shoulder, and bring it to rest.
  duration_s: 900
  parameters:
    control_period_s: 0.1
    target_camera: true
    gripper: true
    mass_error_percent: 10
    target_spin_degps: 3
    grasp_offset_m: 0.3
    move_m: [0.6, 0.25, 0]

rendezvous:
  description: Fly to a target that tumbles at 3 deg/s, 3 to 5 m away in any direction, catch it and weigh it.
  duration_s: 900
  parameters:
    control_period_s: 0.1
    target_camera: true
    gripper: true
    jaw_joint: gripper
    thrusters: true
    target_distance_m: [3, 5]
    target_spin_degps: 3

point_to_point:
  description: A joint move from pose A to pose B, and the wait while the wheels settle the base.
  duration_s: 900
  parameters:
    control_period_s: 0.1
    orbit: false
    start_deg: [0]
    goal_deg: &pose_b [31.63, 21.43, -8.80, 77.36, 0, 68.63]

reactionless:
  description: From pose B 0.35 m up to C at 15 mm/s and back at half that, without turning the base.
  stress: false
  duration_s: 400
  parameters:
    control_period_s: 0.1
    orbit: false
    attitude_mode: free_drift
    start_deg: *pose_b
    move_m: [0, 0, 0.35]
    hand_speed_mps: 0.015

inertial_hand:
  description: 0.2 m along the tilted hand and back in free drift, by the generalized Jacobian, open loop.
  stress: {closed_loop: true}
  duration_s: 400
  parameters:
    control_period_s: 0.1
    orbit: false
    attitude_mode: free_drift
    closed_loop: false
    start_deg: [0, 11.5, 4.0, -38.5]  # The hand where it is at pose A, pitched -23 deg.
    move_m: [0.1841, 0, 0.07815]
    hand_speed_mps: 0.01

attitude_feedback:
  description: A 0.2 m move at 6 mm/s, with the wheels under feedback alone.
  duration_s: 900
  parameters: &attitude
    control_period_s: 0.1
    orbit: false
    start_deg: [0]
    hand_speed_mps: 0.006

attitude_feedforward:
  description: The same move, with the arm's momentum fed forward to the wheels.
  stress: false
  duration_s: 900
  parameters: {<<: *attitude, attitude_mode: feedforward}

attitude_offset:
  description: The same move, with a target offset whose size and timing are chosen automatically.
  stress: false
  duration_s: 900
  parameters: {<<: *attitude, attitude_mode: offset}

reorient:
  description: The paper's non-holonomic case by direct optimisation, open loop.
  stress: false
  duration_s: 25000
  parameters: &reorient
    control_period_s: 0.1
    orbit: false
    attitude_mode: free_drift
    closed_loop: false
    start_deg: [9.6, -2, 2, 0, -13.6]

reorient_bidirectional:
  description: The same case by the paper's bi-directional method.
  stress: false
  duration_s: 25000
  parameters: {<<: *reorient, reorientation: bidirectional}

reorient_closed_loop:
  description: The same case in orbit with the link masses 10 % off, corrected on the way.
  duration_s: 25000
  parameters: {<<: *reorient, orbit: true, closed_loop: true, mass_error_percent: 10}

gravity_drift:
  description: 100 s of free drift at pose A under the gravity gradient.
  stress: false
  duration_s: 110
  parameters:
    control_period_s: 0.1
    attitude_mode: free_drift
    start_deg: [0]

identify:
  description: Six joint moves with the wheels on and the true inertias 10 % off; its series is a telemetry log.
  stress: false
  duration_s: 1500
  parameters:
    control_period_s: 0.1
    mass_error_percent: 10
    start_deg: [0]
    mass_error_signs: random
    base_inertia_error_percent: 10

stick:
  description: The operator drives the hand along move_m by cmd_vel, as far as it goes, and then drives out.
  duration_s: 900
  parameters:
    control_period_s: 0.1
    move_m: [-0.3, 0.3, 0]

free:
  description: In orbit with the wheels on, for you to drive.
  parameters:
    move_m: [0.8, 0, 0]  # For a target, with target_camera.
