// The words and buttons around the view.

import { byId, fixed, sentence, setText } from "./dom.js";

const CONDITIONS = {
  offline: ["No connection", "The cockpit does not answer, so this page cannot drive. Trying again."],
  waiting: ["Waiting", ""],
  estop: ["Emergency stop", "The robot stays still until the driver releases it."],
  stopped: ["Stopped", ""],
  limited: ["Caution", ""],
  ready: ["Ready", ""],
  driving: ["Driving", ""],
};
let toastTimer;

export function toast(text) {
  byId("toast").textContent = text;
  byId("toast").hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (byId("toast").hidden = true), 4000);
}

export function showLayout(layout) {
  document.title = `${layout.name} · fieldbots cockpit`;
  byId("title").textContent = layout.title;
  byId("namespace").textContent = layout.namespace;
  byId("place").textContent = layout.simulated ? "Simulation" : "Real robot";
  byId("place").classList.toggle("real", !layout.simulated);
  byId("place").hidden = false;
  byId("cancel").hidden = !layout.goal_topic;
  byId("reset").hidden = !layout.simulated;
}

function advice(state, layout, focused) {
  const halted = state.halted ? `Halted because ${state.halted}. ` : "";
  if (!state.driving) return halted + (state.seat_free ? "Nobody is driving." : "Waiting for the driver.");
  if (!focused) return `${halted}Click this page to drive.`;
  const key = layout.axes[0]?.keys[0].toUpperCase();
  return `${halted}Hold ${key} to move${layout.goal_topic ? ", or click where to go" : ""}.`;
}

export function showState(state, layout, focused) {
  // A controller's notice may bring a better title, as in "slowed: a wall is near".
  const [, verb, colon, rest] = (state.condition === "limited" && /^(slowed|stopped|held|holding|planning|watching|measuring)(?=[: ]|$)(:?) ?(.*)/.exec(state.reason)) || [];
  const [title, standing] = CONDITIONS[state.condition];
  let reason = (verb && !colon ? rest : sentence(rest ?? state.reason)) || standing;
  if (!reason && state.condition === "ready") reason = advice(state, layout, focused);
  if (!reason && !verb && state.goal === "active") reason = "On its way to the goal.";
  document.body.dataset.condition = state.condition;
  document.body.classList.toggle("watching", !state.driving);
  document.body.classList.toggle("aiming", Boolean(state.driving && layout.goal_topic));
  setText(byId("condition"), sentence(verb ?? title));
  setText(byId("reason"), reason);

  const online = state.condition !== "offline";
  const others = state.pages > 1 ? `, ${state.pages - 1} watching` : "";
  setText(byId("role"), !online ? "" : state.driving ? `You are driving${others}` : "You are watching");
  setText(byId("seat"), state.driving ? "Hand over" : "Take control");
  byId("seat").hidden = !online || (state.driving && state.pages < 2);
  byId("seat").disabled = !state.driving && !state.seat_open;
  byId("assist").setAttribute("aria-checked", Boolean(state.assist));
  byId("release").hidden = state.condition !== "estop";
  byId("cancel").disabled = !state.driving || state.goal !== "active";
  for (const id of ["assist", "release", "reset"]) byId(id).disabled = !state.driving;
}

export function showReadings({ speed_mps: speed, attitude_deg: attitude }) {
  if (!attitude) return;
  setText(byId("speed"), `${fixed(speed, 2)} m/s`);
  ["roll", "pitch", "yaw"].forEach((id, index) => setText(byId(id), `${fixed(attitude[index], 1)}°`));
}
