# ros2_control for Twin-Burger with two modules. Start the controller manager in the robot's namespace.
# Each list of joints is in the order of the values that the control node sends.
# For the BlueROV2: thruster_1_joint to thruster_8_joint, and joint_1 to joint_4 with interface_name: velocity.
/**/controller_manager:
  ros__parameters:
    update_rate: 100
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    thruster_controller:
      type: forward_command_controller/ForwardCommandController
    arm_controller:
      type: forward_command_controller/ForwardCommandController

# The values are newtons. The hardware interface turns them into pulse widths or propeller speeds.
/**/thruster_controller:
  ros__parameters:
    interface_name: effort
    joints: [thruster_left_joint, thruster_right_joint, thruster_bow_joint, thruster_stern_joint]

/**/arm_controller:
  ros__parameters:
    interface_name: effort
    joints: [joint_1, joint_2]
