// Connects the page's parts to the cockpit node. Each tick from the node is answered with the controls' state.

import { Controls } from "./controls.js";
import { byId, clockS, socketUrl } from "./dom.js";
import { clearToast, showLayout, showReadings, showState, toast } from "./panel.js";
import { Planner } from "./planner.js";
import { Plots } from "./plots.js";
import { Timeline } from "./timeline.js";
import { View } from "./view.js";

const SILENT_MS = 1000;
// Opening a socket takes up to two round trips, of up to 10 s each.
const DEAD_MS = { open: 5000, opening: 25000 };
const COMPONENTS = ["vx", "vy", "vz", "wx", "wy", "wz"];
const CLOCK_TICKS = 100;
const RETRY_MS = 500;
const OFFLINE = { condition: "offline", reason: "", goal: "" };

let socket, layout, controls, timeline, plots, view, planner;
let link = { delay_s: 0, share: 1 };
let leads = []; // How far our clock was ahead of each of the last ticks.
let state = OFFLINE;
let shown = state;
let tick = 0;
let heardAt = 0;
let focused = document.hasFocus();
let estopWaits = false;

function send(request) {
  if (socket.readyState !== WebSocket.OPEN) return false;
  socket.send(JSON.stringify(timeline ? request : { ...request, tick }));
  return true;
}

// Every page answers, so that its link is measured. While planning, the controls move only the ghost.
function report() {
  if (!controls) return;
  const isHere = focused && !document.hidden;
  const { axes, jogs } = controls.read();
  const drives = state.driving && !planner.isOn;
  const sent = (values) => values.map((value) => (drives ? value : 0));
  send(isHere ? { type: "drive", axes: sent(axes), jogs: sent(jogs) } : { type: "away" });
  const obeyed = state.driving && !state.scripted && (planner.isOn || !(state.halted || /stop/.test(state.condition)));
  const twist = COMPONENTS.map((name) => {
    const index = layout.axes.findIndex(({ component }) => component === name);
    return index < 0 || !obeyed ? 0 : axes[index] * layout.axes[index].limit * (planner.isOn ? 1 : link.share);
  });
  view.steer(twist, planner.isOn, link.delay_s);
}

// The seconds since a moment on the node's clock.
const age = (moment) => clockS() - moment - Math.min(...leads) + link.delay_s / 2;

function goOffline() {
  controls?.letGo();
  show(OFFLINE);
  if (layout) showReadings({}, layout);
}

function emergencyStop() {
  if (timeline) return;
  estopWaits = !send({ type: "estop" });
  controls?.letGo();
  if (estopWaits) toast("No connection: the stop will be sent when it is back. Use the robot's own stop.");
}

function show(next = state) {
  shown = next;
  showState(next, layout, focused);
}

function pressed() {
  report();
  if (!controls.isActive()) return;
  if (state.scripted) toast("The script is driving. To drive here yourself, start without --script.");
  else if (!state.driving) toast("You are watching. Take control to drive.");
}

function start(given) {
  if (layout) {
    // Another robot, or other limits, may have come up on the same port.
    if (JSON.stringify(given) !== JSON.stringify(layout)) location.reload();
    return;
  }
  layout = given;
  showLayout(layout);
  if (layout.recording) timeline = new Timeline(layout.recording, send);
  plots = new Plots(byId("plots"), layout.gauges);
  const onGoal = (x, y) => layout.recording || send({ type: "goal", x, y, topic: byId("click-topic").value });
  view = new View(layout, age, onGoal, (plan) => planner.edited(plan));
  if (timeline) return;
  planner = new Planner(layout, view, send);
  controls = new Controls(layout, emergencyStop, pressed, (index) => send({ type: "button", index, watched: !planner.isOn }));
}

function receive(event) {
  const message = JSON.parse(event.data);
  if (performance.now() - heardAt > SILENT_MS) controls?.letGo();
  heardAt = performance.now();
  if (message.layout) start(message.layout);
  if (message.refusal) toast(message.refusal);
  if (message.state && timeline) timeline.show((state = message.state));
  else if (message.state) {
    if (message.state.driving !== state.driving || message.state.scripted !== state.scripted) {
      controls.letGo();
      clearToast();
    }
    // The other outcomes, an active, a refused and a halted goal, stand in the status line.
    const { goal, halted } = message.state;
    const ended = /^(reached|cancelled)/.test(goal) && goal !== state.goal && state !== OFFLINE;
    if (ended && !halted) toast(`Goal ${goal.replace(": by ", " by ")}`);
    state = message.state;
  }
  if (message.tick) {
    tick = message.tick;
    leads = [...leads.slice(-CLOCK_TICKS), clockS() - tick];
    const wasPlanning = planner?.isOn;
    planner?.follow(state, link.delay_s);
    // A key that was moving the ghost must not go on to move the robot.
    if (planner?.isOn !== wasPlanning) controls.letGo();
    report();
  }
  if (shown !== state) show();
  if (message.readings) {
    link = message.readings.link ?? link;
    showReadings(message.readings, layout);
    if (timeline) plots.show(message.readings.history);
    else plots.add(tick, message.readings.figures);
  }
}

function connect() {
  heardAt = performance.now();
  socket = new WebSocket(socketUrl("/control"));
  socket.onopen = () => estopWaits && emergencyStop();
  socket.onmessage = receive;
  socket.onclose = hangUp;
}

function hangUp() {
  socket.onopen = socket.onmessage = socket.onclose = null;
  socket.close();
  state = OFFLINE;
  leads = [];
  goOffline();
  setTimeout(connect, RETRY_MS);
}

function setFocus(has) {
  focused = has;
  // The key's release would go to another window, and never reach us.
  if (!has) controls?.letGo();
  report();
  show(shown);
}

setInterval(() => {
  const silence = performance.now() - heardAt;
  if (silence > DEAD_MS[leads.length ? "open" : "opening"] + 2000 * link.delay_s && socket.onclose) hangUp();
  else if (silence > SILENT_MS && shown !== OFFLINE) goOffline();
}, 250);

addEventListener("blur", () => setFocus(false));
addEventListener("focus", () => setFocus(true));
addEventListener("pagehide", () => setFocus(false));
addEventListener("pageshow", () => setFocus(document.hasFocus()));
document.addEventListener("visibilitychange", () => setFocus(!document.hidden && document.hasFocus()));
for (const name of ["keydown", "keyup"]) {
  addEventListener(name, (event) => {
    if (event.code !== "Space" && event.key !== "Escape") return;
    event.preventDefault(); // Space must never press the focused button, which may be the release.
    if (name === "keydown" && !event.repeat) emergencyStop();
  });
}

byId("estop").onpointerdown = emergencyStop;
byId("estop").onclick = (event) => event.detail === 0 && emergencyStop();
byId("assist").onclick = () => send({ type: "assist", on: !state.assist });
byId("seat").onclick = () => send({ type: state.driving ? "hand_over" : "take" });
for (const type of ["release", "cancel", "reset"]) {
  byId(type).onclick = () => {
    clearToast();
    if (type === "reset") plots.clear();
    send({ type });
  };
}

connect();
