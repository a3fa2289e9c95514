reach:
  description: The hand goes straight to a goal while the vehicle turns and the arm takes its best posture.
  duration_s: 60
  parameters: {use_goal_heading: true}
swing:
  description: The paper's tank test; joint 1 swings through 90 deg with the thrusters off.
  duration_s: 60
  parameters: {use_thrusters: false}
hold:
  description: Keep the hand still in a current, with an imperfect model and noisy navigation.
  duration_s: 30
  parameters: {current_mps: 0.2, model_error: 0.3}
grasp:
  description: The BlueROV2 goes to a handle that its camera sees, holds the hand on it in a current, and closes the jaw.
  duration_s: 60
  parameters: {vehicle: bluerov2, jaw_joint: jaw, current_mps: 0.15, model_error: 0.3}
free:
  description: Drive the hand yourself, in a gentle current.
  parameters: {current_mps: 0.05}
