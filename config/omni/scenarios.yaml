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
free:
  description: The walled field, for driving by hand.
  parameters: {field: contest}
