reach:
  description: The hand goes straight to a goal while the vehicle turns and the arm takes its best posture.
  duration_s: 60
  parameters: {use_goal_heading: true, start_mode: hand}
swing:
  description: The paper's tank test; joint 1 swings through 90 deg with the thrusters off.
  duration_s: 60
  stress: false
  parameters: {use_thrusters: false}
hold:
  description: Keep the hand still in a current, with an imperfect model and noisy navigation.
  duration_s: 30
  parameters: {current_mps: 0.2, model_error: 0.3, start_mode: hand}
transit:
  description: A pilot flies the BlueROV2 ahead with its arm parked, and lets go of the stick.
  duration_s: 22
  parameters: {vehicle: bluerov2}
grasp:
  description: The BlueROV2 goes to a handle that its camera sees, in a current, and grips it.
  duration_s: 90
  parameters: {vehicle: bluerov2, jaw_joint: auto, current_mps: 0.15, model_error: 0.3}
carry:
  description: The BlueROV2 picks a load up from the seabed, takes it 2 m and sets it down on a mark.
  duration_s: 150
  parameters: {vehicle: bluerov2, jaw_joint: auto, current_mps: 0.15, model_error: 0.3}
valve:
  description: The BlueROV2 takes a handle on a panel, turns it by 90 deg and lets go.
  duration_s: 120
  parameters: {vehicle: bluerov2, jaw_joint: auto, current_mps: 0.15, model_error: 0.3}
free:
  description: Pilot it yourself, in a gentle current.
  parameters: {current_mps: 0.05}
