// Connects the page's parts to the cockpit node. Each tick from the node is answered with the controls' state.

import { Controls } from "./controls.js";
import { byId, socketUrl } from "./dom.js";
import { clearToast, showLayout, showReadings, showState, toast } from "./panel.js";
import { Plots } from "./plots.js";
import { Timeline } from "./timeline.js";
import { View } from "./view.js";

const SILENT_MS = 1000;
const DEAD_MS = 5000;
const RETRY_MS = 500;
const OFFLINE = { condition: "offline", reason: "", goal: "" };

let socket, layout, controls, timeline, plots;
let state = OFFLINE;
let shown = state;
let tick = 0;
let heardAt = 0;
let focused = document.hasFocus();
let estopWaits = false;

function send(request) {
  if (socket.readyState !== WebSocket.OPEN) return false;
  socket.send(JSON.stringify(request));
  return true;
}

function report() {
  if (!state.driving) return;
  send(focused && !document.hidden ? { type: "drive", tick, ...controls.read() } : { type: "away" });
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
  else controls = new Controls(layout, emergencyStop, pressed);
  plots = new Plots(byId("plots"), layout.gauges);
  new View(layout, (x, y) => layout.recording || send({ type: "goal", x, y }));
}

function receive(event) {
  const message = JSON.parse(event.data);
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
    report();
  }
  if (shown !== state) show();
  if (message.readings) {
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
  controls?.letGo();
  show();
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
  if (silence > DEAD_MS && socket.onclose) hangUp();
  else if (silence > SILENT_MS && shown !== OFFLINE) show(OFFLINE);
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
