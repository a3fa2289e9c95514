traverse:
  description: 5 m along the contour of a 15 deg slope, open loop unless assist=true.
  duration_s: 1200
  stress: {assist: true}
  parameters:
    assist: false
climb:
  description: 2 m straight up an 8 deg slope, open loop unless assist=true.
  duration_s: 1200
  stress: {assist: true}
  parameters:
    assist: false
    slope_deg: 8
    approach_deg: 90
    distance_m: 2
crater:
  description: The assist leans and steers along a crater's inner wall, to a goal beyond it.
  duration_s: 600
  parameters:
    ground: crater
    use_goal: true
    goal_speed_mps: 0.15
route:
  description: Plans a way through a field of craters, or across your map, and drives it.
  duration_s: 7200
  parameters:
    ground: craters
    slope_deg: 30
    distance_m: 15
    use_route: true
    goal_speed_mps: 0.15
free:
  description: Beside a crater, with you at the controls.
  parameters:
    ground: crater
