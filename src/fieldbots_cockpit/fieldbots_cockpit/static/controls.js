// Held keys, on-screen keys and sticks, and the gamepad, summed into one deflection for each axis and jog.

import { add, byId, caption, remembered, setText } from "./dom.js";
import { BACK_BUTTON, BUTTON_NAMES, START_BUTTON, readJoy } from "./gamepad.js";

const PAD_MS = { connected: 16, absent: 200 };
const KNOB_TRAVEL_PX = 26;
const STICK_DEAD_ZONE = 0.1;
const ARROWS = { arrowleft: [0, 0], arrowright: [0, 1], arrowup: [1, 0], arrowdown: [1, 1] };
const OPPOSITES = { forward: "back", left: "right", up: "down" };
// A control is named for its plus direction, but it has a key for each.
const bothWays = ({ label }) => caption(label.replace(/\b(forward|left|up)$/i, (way) => `${way} / ${OPPOSITES[way.toLowerCase()]}`));
const clamp = (value) => Math.max(-1, Math.min(1, value));

// The letter on the key, or on a keyboard without Latin letters the one that a US layout has there.
function keyName(event) {
  const name = event.key.toLowerCase();
  return /^[ -~]+$/.test(name) && name !== "process" ? name : event.code.replace(/^(Key|Digit)/, "").toLowerCase();
}

export class Controls {
  #layout;
  #onChange;
  #held = new Map(); // The key's name, by the physical key or the pointer that holds it.
  #caps = new Map();
  #sticks = [];
  #joy = null;
  #padArmed = false;
  #stopButtons;
  #stopWasHeld = false;
  #drawn = "";
  #jobs;

  constructor(layout, onStop, onChange, onJob) {
    // A joint with no key of its own still gets a pair on the screen.
    const jogs = layout.jogs.map((jog) => ({ ...jog, keys: jog.keys.map((key, way) => key || `${"+−"[way]} ${jog.label}`) }));
    this.#layout = layout = { ...layout, jogs };
    this.#jobs = layout.buttons.map((job, index) => {
      const element = add(byId("jobs"), "button", caption(job.label));
      if (job.key) add(element, "kbd", job.key.toUpperCase());
      if (job.joy_button !== null) element.title = `Gamepad: Start + ${BUTTON_NAMES[job.joy_button]}`;
      element.onclick = () => onJob(index);
      return { ...job, element, wasDown: true };
    });
    this.#onChange = onChange;
    this.#stopButtons = [...new Set([layout.estop, BACK_BUTTON])].filter((button) => button !== layout.deadman);
    for (const controls of [layout.axes, layout.jogs].filter((each) => each.length)) {
      const row = add(byId("keys"), "div");
      for (const control of controls) this.#addKeys(row, control);
    }
    const onJoy = (index) => layout.axes.find((axis) => axis.joy_axis === index);
    const left = [onJoy(0), onJoy(1)];
    this.#addStick(byId("left-stick"), left.some(Boolean) ? left : [layout.axes[1], layout.axes[0]]);
    this.#addStick(byId("right-stick"), [onJoy(3), onJoy(4)]);
    addEventListener("keydown", (event) => this.#keyDown(event));
    addEventListener("keyup", (event) => this.#held.delete(event.code) && this.#changed());
    addEventListener("contextmenu", () => this.letGo()); // The menu swallows the key's release.
    const scaleKey = `${layout.name} top speed`;
    byId("scale").value = remembered(scaleKey) ?? 100;
    byId("scale").oninput = () => {
      remembered(scaleKey, byId("scale").value);
      setText(byId("scale-text"), `${byId("scale").value} %`);
    };
    byId("scale").oninput();
    this.#pollPad(onStop);
  }

  read() {
    const held = new Set(this.#held.values());
    const keys = (control) => held.has(control.keys[0]) - held.has(control.keys[1]);
    const scale = byId("scale").value / 100;
    const axes = this.#layout.axes.map((axis) => {
      const sticks = this.#sticks.reduce((sum, stick) => sum + (stick.values[stick.axes.indexOf(axis)] ?? 0), 0);
      return scale * clamp(keys(axis) + sticks + (this.#joy?.axes[axis.joy_axis] ?? 0));
    });
    const jogs = this.#layout.jogs.map((jog) => {
      const [plus = 0, minus = 0] = (jog.joy_buttons ?? []).map((index) => this.#joy?.buttons[index] ?? 0);
      return clamp(keys(jog) + plus - minus);
    });
    return { axes, jogs };
  }

  isActive() {
    const { axes, jogs } = this.read();
    return [...axes, ...jogs].some(Boolean);
  }

  // Forget all that is held. Each control counts again only once it has been pressed anew.
  letGo() {
    this.#held.clear();
    for (const stick of this.#sticks) Object.assign(stick, { pointer: null, values: [0, 0] });
    this.#joy = null;
    this.#padArmed = false;
    this.#draw();
  }

  #changed() {
    this.#onChange();
    this.#draw();
  }

  #keyDown(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) {
      // On macOS no release is reported for a key while Command is down.
      this.letGo();
      return this.#changed();
    }
    let name = keyName(event);
    if (Object.hasOwn(ARROWS, name) && event.target.matches?.("input, select")) return;
    const job = this.#jobs.find(({ key }) => key === name);
    if (job && !event.repeat) job.element.click();
    if (!this.#caps.has(name) && Object.hasOwn(ARROWS, name)) name = this.#sticks[0].axes[ARROWS[name][0]]?.keys[ARROWS[name][1]];
    if (!this.#caps.has(name)) return;
    event.preventDefault();
    if (event.repeat) return;
    this.#held.set(event.code, name);
    this.#changed();
  }

  #addKeys(row, control) {
    const group = add(row, "div");
    for (const name of control.keys) {
      const cap = add(group, "button", name[0].toUpperCase());
      cap.tabIndex = -1;
      cap.onpointerdown = (event) => {
        if (event.button !== 0) return;
        cap.setPointerCapture(event.pointerId);
        this.#held.set(event.pointerId, name);
        this.#changed();
      };
      cap.onpointerup = cap.onlostpointercapture = (event) => this.#held.delete(event.pointerId) && this.#changed();
      cap.oncontextmenu = (event) => (event.preventDefault(), event.stopPropagation()); // A long touch.
      this.#caps.set(name, cap);
    }
    add(group, "span", bothWays(control));
  }

  // `axes` are those for left and for up, either of which may be missing.
  #addStick(element, axes) {
    element.hidden = !axes.some(Boolean);
    if (axes[1]) add(element, "span", `↕ ${caption(axes[1].label)}`);
    if (axes[0]) add(element, "span", `↔ ${caption(axes[0].label)}`);
    const pad = element.querySelector("div");
    const stick = { axes, values: [0, 0], pointer: null, knob: element.querySelector("i") };
    pad.onpointermove = (event) => {
      if (event.pointerId !== stick.pointer) return;
      const box = pad.getBoundingClientRect();
      const offsets = [box.x + box.width / 2 - event.clientX, box.y + box.height / 2 - event.clientY];
      stick.values = offsets.map((px) => clamp(px / (0.4 * box.width))).map((v) => (Math.abs(v) < STICK_DEAD_ZONE ? 0 : v));
      this.#changed();
    };
    pad.onpointerdown = (event) => {
      if (event.button !== 0) return;
      pad.setPointerCapture((stick.pointer = event.pointerId));
      pad.onpointermove(event);
    };
    pad.onpointerup = pad.onlostpointercapture = (event) => {
      if (event.pointerId !== stick.pointer) return;
      Object.assign(stick, { pointer: null, values: [0, 0] });
      this.#changed();
    };
    pad.oncontextmenu = (event) => (event.preventDefault(), event.stopPropagation());
    this.#sticks.push(stick);
  }

  #pollPad(onStop) {
    const joy = readJoy();
    setTimeout(() => this.#pollPad(onStop), joy ? PAD_MS.connected : PAD_MS.absent);
    this.#showHint(Boolean(joy));
    const stop = this.#stopButtons.some((button) => joy?.buttons[button]);
    if (stop && !this.#stopWasHeld) onStop();
    this.#stopWasHeld = stop;
    for (const job of this.#jobs) {
      const down = !joy || Boolean(joy.buttons[job.joy_button]);
      if (joy?.buttons[START_BUTTON] && !joy.buttons[this.#layout.deadman] && down && !job.wasDown) job.element.click();
      job.wasDown = down;
    }
    const deadman = Boolean(joy?.buttons[this.#layout.deadman]);
    this.#padArmed ||= !deadman;
    const next = deadman && this.#padArmed ? joy : null;
    if (JSON.stringify(next) === JSON.stringify(this.#joy)) return;
    this.#joy = next;
    this.#changed();
  }

  #showHint(hasPad) {
    const [deadman, ...stops] = [this.#layout.deadman, ...this.#stopButtons].map((button) => BUTTON_NAMES[button] ?? `button ${button}`);
    const pad = hasPad ? `Gamepad connected: hold ${deadman} to drive, ${stops.join(" or ")} stops` : `Gamepad: hold ${deadman} to drive`;
    const click = this.#layout.goal_topic ? "Click to set a goal  ·  " : "";
    setText(byId("hint"), `${click}Drag to look around, scroll to zoom  ·  ${pad}`);
  }

  #draw() {
    const { axes, jogs } = this.read();
    const picture = JSON.stringify([axes, jogs]);
    if (picture === this.#drawn) return;
    this.#drawn = picture;
    const values = [...axes, ...jogs];
    [...this.#layout.axes, ...this.#layout.jogs].forEach((control, index) => {
      this.#caps.get(control.keys[0]).classList.toggle("held", values[index] > 0);
      this.#caps.get(control.keys[1]).classList.toggle("held", values[index] < 0);
    });
    for (const stick of this.#sticks) {
      const [left, up] = stick.axes.map((axis) => axes[this.#layout.axes.indexOf(axis)] ?? 0);
      const travel = KNOB_TRAVEL_PX / Math.max(1, Math.hypot(left, up));
      stick.knob.style.transform = `translate(${-left * travel}px, ${-up * travel}px)`;
      stick.knob.classList.toggle("held", Boolean(left || up));
    }
  }
}
