"""`ros2 launch fieldbots_bringup robot.launch.py robot:=NAME`, for any installed robot.

Each node is one `fieldbots node ROBOT NAME ...`. To write your own file, include this one as the robots'
files do, or copy from it.
"""

from signal import SIGINT

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch.events.process import SignalProcess
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.utilities import make_namespace_absolute, prefix_namespace

from fieldbots_bringup.launching import plan

SWITCH = ["true", "false", "True", "False"]
BAD_INPUT = 2


def generate_launch_description():
    def argument(name, default, description, choices=None):
        return DeclareLaunchArgument(name, default_value=default, description=description, choices=choices)

    modes = "sim: simulator and control. real: control only. plant, control: the two halves of sim."
    return LaunchDescription(
        [
            argument("robot", None, "Any installed robot; `fieldbots --help` lists them."),
            argument("mode", "sim", modes, ["sim", "real", "control", "plant"]),
            argument("scenario", "", "What the simulator runs. Default: free, or the one in params_file."),
            argument("engine", "", "The simulator's physics: builtin (the default) or gazebo."),
            argument("conditions", "", "The simulator's drivers and sensors: lab (the default) or field."),
            argument("namespace", "auto", "Of the nodes and their topics. auto: the robot's name."),
            argument("params_file", "", "YAML: flat parameters, a ROS parameter file, or a run's settings."),
            argument("frame_prefix", "auto", "Before each frame's name. auto: NAMESPACE/, where needed."),
            argument("publish_tf", "", "false leaves TF to your own nodes."),
            argument("ros2_control", "false", "Start the controller manager and the watchdog.", SWITCH),
            argument("controllers_file", "", "For ros2_control. Default: one made for your robot."),
            argument("hardware_plugin", "", "For ros2_control: your hardware, in place of the mock."),
            argument("on_stand", "", "true for a run off the ground. Default: true on mock hardware."),
            argument("watchdog", "false", "Start the watchdog for drivers that you start yourself.", SWITCH),
            argument("rviz", "false", "Start RViz with the robot's view.", SWITCH),
            argument("cockpit", "false", "Serve the browser cockpit on this host.", SWITCH),
            argument("record", "false", "Write a rosbag2 into a new folder under runs/.", SWITCH),
            OpaqueFunction(function=nodes),
        ]
    )


def nodes(context):
    given = context.launch_configurations
    namespace = given["robot"] if given["namespace"] == "auto" else given["namespace"]
    # PushRosNamespace moves the nodes by itself; the frames' prefix and the parameter file must follow.
    whole = make_namespace_absolute(prefix_namespace(given.get("ros_namespace"), namespace or None)) or "/"
    chosen = plan(given, whole, get_logger("fieldbots").info)

    # With ros2_control:=true, the watchdog starts the controller manager and its spawner. As a Node of its
    # own, the manager would get Ctrl-C with the rest, and deactivate the hardware at its last speed.
    ours = [
        Node(
            executable=executable,
            arguments=arguments,
            name=name,
            exec_name=name,
            namespace=namespace,
            additional_env=chosen.environment,
            output="screen",
            respawn=True,
            respawn_delay=0.5,
            on_exit=end_on_bad_input,
            sigterm_timeout="15",  # Time to stop the robot, and then to deactivate its hardware.
        )
        for name, (executable, *arguments) in chosen.commands.items()
    ]

    # The watchdog leaves the terminal's process group, so Ctrl-C must be passed on to it.
    watchdog = dict(zip(chosen.commands, ours, strict=True)).get("watchdog")
    ctrl_c = SignalProcess(signal_number=SIGINT, process_matcher=lambda action: action is watchdog)
    actions = [*ours, RegisterEventHandler(OnShutdown(on_shutdown=[EmitEvent(event=ctrl_c)]))]

    if given["rviz"].lower() == "true":
        simulated = given["mode"] != "real"
        rviz = Node(
            package="rviz2",
            executable="rviz2",
            arguments=chosen.rviz,
            namespace=namespace,
            parameters=[{"use_sim_time": simulated}],
            remappings=[("/clock", "clock")],
            additional_env={"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"} if simulated else {},
        )
        actions.append(rviz)
    return actions


def end_on_bad_input(event, _):
    """A node that dies is restarted, but one that was refused would only be refused again."""
    if event.returncode == BAD_INPUT:
        raise RuntimeError(f"{event.process_name} could not run; its message is above")
