// Reads a browser gamepad in the order and with the signs of sensor_msgs/Joy from an Xbox pad under joy_node,
// so that one declaration of the mapping serves both.

const DEAD_ZONE = 0.12;
const STANDARD_BUTTONS = [0, 1, 2, 3, 4, 5, 8, 9, 16, 10, 11];
export const BUTTON_NAMES = ["A", "B", "X", "Y", "LB", "RB", "Back", "Start", "Guide", "left stick", "right stick"];
export const BACK_BUTTON = 6;
export const START_BUTTON = 7;

const shaped = (value = 0) => -Math.sign(value) * Math.min(1, Math.max(0, Math.abs(value) - DEAD_ZONE) / (1 - DEAD_ZONE));

// Null without a pad. One whose layout the browser does not know is left alone: its axes could be anything.
export function readJoy() {
  const pad = [...(navigator.getGamepads?.() ?? [])].find((each) => each?.connected && each.mapping === "standard");
  if (!pad) return null;
  const held = (index) => Number(pad.buttons[index]?.pressed ?? false);
  const [leftX, leftY, rightX, rightY] = [0, 1, 2, 3].map((index) => shaped(pad.axes[index]));
  return {
    axes: [leftX, leftY, 0, rightX, rightY, 0, held(14) - held(15), held(12) - held(13)],
    buttons: STANDARD_BUTTONS.map(held),
  };
}
