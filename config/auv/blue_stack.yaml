# Parameters for a BlueROV2 Heavy and a Reach Alpha 5 under Robotic-Decision-Making-Lab's blue, auv_controllers,
# ardusub_driver and reach. Their topics are in the root namespace, so run with `--namespace /`.
# docs/hardware/auv.md has the steps.
/**:
  ros__parameters:
    # Or give `urdf`, made from their macros: the names and directions are the same.
    vehicle: blue_reach

    # MAVROS has already turned ArduSub's north-east-down into east-north-up.
    nav_topic: mavros/local_position/odom
    nav_axes: enu

    # A Float64 in newtons to each of thruster1_controller to thruster8_controller. For a Wrench to their
    # thruster_allocation_matrix_controller, set thruster_output: wrench, and
    # wrench_signs: [1.0, -1.0, -1.0, -1.0, -1.0, -1.0].
    thruster_output: topics

    # reach lists the joints from the wrist to the shoulder, and has a controller of its own for the jaw.
    arm_command: velocity
    arm_topic: forward_velocity_controller/commands
    joint_order: axis_b axis_c axis_d axis_e
    jaw_joint: axis_a
    jaw_topic: tcp_velocity_controller/commands
