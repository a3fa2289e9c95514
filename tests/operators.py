"""What operators, their gamepads and their programs do to a robot on a stand, directly or over DDS."""

import numpy as np

from fieldbots_core import records as r

# Each pad's axes at rest, its number of buttons, and where its driver puts the buttons that are used here.
PADS = {
    "xbox": ((0, 0, 1, 0, 0, 1, 0, 0), 11, {"lb": 4, "rb": 5, "back": 6, "y": 3}),
    "xbox_wireless": ((0, 0, 1, 0, 0, 1, 0, 0), 15, {"lb": 4, "rb": 5, "back": 6, "y": 3}),
    "xbox_bluetooth": ((0, 0, 0, 0, 1, 1, 0, 0), 16, {"lb": 6, "rb": 7, "back": 10, "y": 4}),
    "playstation": ((0, 0, 1, 0, 0, 1, 0, 0), 13, {"lb": 4, "rb": 5, "back": 8, "y": 2}),
    "game_controller": ((0, 0, 0, 0, 0, 0), 21, {"lb": 9, "rb": 10, "back": 4, "y": 3}),
}


def pad(name, *pressed, forward=0.0):
    rest, count, buttons = PADS[name]
    axes = np.array(rest, dtype=float)
    axes[1] = forward
    return r.Joy(axes, tuple(int(index in map(buttons.get, pressed)) for index in range(count)))


def also(**extra):
    return lambda messages: messages | extra


def only(**extra):
    return lambda messages: {topic: m for topic, m in messages.items() if topic != "cmd_vel"} | extra


def restart_stream(stand):
    stand.run(0.1, also(cmd_vel=r.Twist()))
    stand.until(lambda: stand.source == "cmd_vel")
    stand.recover()


def try_no_operator(stand):
    stand.until(lambda: "no operator command" in stand.state, only(), 60.0)
    assert stand.stays_still(only())


def try_takeovers(stand):
    people = {"gamepad": also(joy=pad("xbox", "lb")), "cockpit": also(teleop_vel=r.Twist())}
    for source, person in people.items():
        stand.until(lambda source=source: stand.source == source, person)
        stand.run(0.3, person)
        assert stand.source == source
        stand.until(lambda: stand.source == "none" and "until it sends zero" in stand.state)
        stand.run(1.0)
        assert not stand.moving()
        restart_stream(stand)
    stand.until(lambda: stand.source == "gamepad", also(joy=pad("xbox", "lb"), teleop_vel=r.Twist()))
    stand.run(0.7, only())
    stand.recover()


def try_estop(stand):
    # Under game_controller_node, Back has the number of a wired pad's dead-man button.
    for press in (also(estop=r.Flag(True)), *(also(joy=pad("game_controller", b)) for b in ("rb", "back"))):
        stand.until(lambda: "emergency stop" in stand.state, press)
        assert stand.stays_still()
        stand.release()
        stand.until(lambda: "emergency stop" not in stand.state)
        assert stand.stays_still() and not stand.moving()
        restart_stream(stand)


def try_gamepads(stand):
    for name in ("game_controller", "xbox_bluetooth"):
        stand.run(0.1, only(joy=pad(name)))
        stand.until(lambda: stand.source == "none", only(joy=pad(name, "y", forward=1.0)))
        stand.until(lambda: stand.source == "gamepad", only(joy=pad(name, "lb")))
        stand.until(lambda: stand.source == "none", only(joy=pad(name)))
    stand.until(lambda: "set joy_layout" in stand.state, only(joy=r.Joy(np.ones(4), (1,) * 9)))
    assert not stand.moving()
    stand.recover()


def try_old_goals(stand):
    for goal in [goal for goal in stand.goals if goal.type is r.Pose][:1]:
        stand.heard.pop("goal_status", None)
        old = r.Pose(np.zeros(3), stamp_s=stand.now_s + 3600.0)
        stand.until(lambda: "goal_status" in stand.heard, only(**{goal.topic: old}))
        assert (
            stand.heard["goal_status"].data.startswith("refused")
            and "clock" in stand.heard["goal_status"].data
        )
        stand.recover()


def try_all(stand):
    for attempt in (try_takeovers, try_estop, try_gamepads, try_old_goals):
        attempt(stand)
