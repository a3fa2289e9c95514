course:
  description: 22 m through six waypoints in a walled field, turning a full circle on the way.
  duration_s: 90
  parameters: {field: contest}
wall:
  description: Start askew, square up to a wall, follow it for 5 m, and push against it.
  duration_s: 60
  parameters: {field: contest, start_yaw_deg: 12}
drift:
  description: 6 m straight ahead in three legs, which shows the yaw that two measuring wheels cannot see.
  duration_s: 90
  parameters:
    field: contest
    waypoints: [2, 0, 0, 4, 0, 0, 6, 0, 0]
path:
  description: A mecanum robot with wheels, a gyro and a pose fix at 2 Hz follows a 20 m curve given in map.
  duration_s: 90
  parameters:
    robot_file: mecanum
    fix_frame: map
    fix_hz: 2
    waypoints: [3, -0.5, 0, 5.5, -1, -60, 5, -3, -150, 2.5, -2.2, 180, 0.3, -3, 120, 0.5, -1.3, 30, 3, -1.4, 0, 5.3, -2.2, 0]
kit:
  description: A cheap mecanum kit, with a gyro and a driver that takes a twist, drives to two goals by dead reckoning.
  duration_s: 90
  parameters: {robot_file: mecanum, drive_output: twist, waypoints: [0.6, 0, 0, 0.3, 0.3, 90]}
creep:
  description: A mecanum robot is driven at 0.03 m/s, and ever slower as it nears its mark, as Nav2 ends an approach.
  duration_s: 90
  parameters: {robot_file: mecanum, stick_speed_mps: 0.03, waypoints: [0.4, 0, 0]}
by_hand:
  description: The stick drives to a mark, and on into a wall. The assist must stop it, and let it back out.
  duration_s: 150
  parameters: {field: contest, waypoints: [3, -1, 45, 4, 2, 0]}
free:
  description: The walled field, for driving by hand.
  parameters: {field: contest}
