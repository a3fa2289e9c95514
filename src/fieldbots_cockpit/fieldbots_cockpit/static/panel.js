// The words and buttons around the view.

import { add, byId, caption, fixed, sentence, setText } from "./dom.js";

const CONDITIONS = {
  offline: ["No connection", "The cockpit does not answer, so this page cannot drive. Trying again."],
  waiting: ["Waiting", ""],
  estop: ["Emergency stop", "The robot stays still until the driver releases it."],
  stopped: ["Stopped", ""],
  limited: ["Caution", ""],
  ready: ["Ready", ""],
  driving: ["Driving", ""],
  recorded: ["Recording", ""],
};
let toastTimer;

export function toast(text) {
  byId("toast").textContent = text;
  byId("toast").hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(clearToast, 4000);
}

export const clearToast = () => (byId("toast").hidden = true);

export function showLayout(layout) {
  document.title = `${layout.name} · fieldbots cockpit`;
  byId("title").textContent = layout.title;
  byId("namespace").textContent = layout.namespace;
  byId("place").textContent = layout.recording?.source ?? (layout.simulated ? "Simulation" : "Real robot");
  byId("place").classList.toggle("real", !layout.simulated && !layout.recording);
  byId("assist-text").textContent = layout.assist || "With Assist on, the robot's controller helps the driver.";
  byId("speed-name").textContent = layout.goal_link ? "Hand speed" : "Base speed";
  byId("place").hidden = false;
  for (const topic of [layout.goal_topic, ...layout.other_goal_topics]) add(byId("click-topic"), "option", caption(topic)).value = topic;
  byId("click-topic").parentElement.hidden = !layout.other_goal_topics.length;
  byId("reset").hidden = !layout.simulated;
}

const halted = (state) => (state.halted ? `Halted because ${state.halted}. ` : "");

function advice(state, layout, focused) {
  if (layout.recording) return "";
  if (state.scripted) return "The scenario's script gives the orders.";
  if (!state.driving) return halted(state) + (state.seat_free ? "Nobody is driving." : "Waiting for the driver.");
  if (!focused) return `${halted(state)}Click this page to drive.`;
  if (!state.measured) return "Measuring the link.";
  if (state.slow) return `${halted(state)}The link is too slow to drive on, so send plans.`;
  const [control, click] = matchMedia("(pointer: coarse)").matches ? ["a stick", "tap"] : [layout.axes[0]?.keys[0].toUpperCase(), "click"];
  return `${halted(state)}${state.halted ? "Let go, then hold" : "Hold"} ${control} to move${layout.goal_topic ? `, or ${click} where to go` : ""}.`;
}

export function showState(state, layout, focused) {
  // A controller's notice may bring a better title, as in "slowed: a wall is near".
  const [, verb, colon, rest] = (state.condition === "limited" && /^(slowed|stopped|held|[a-z]+ing)(?=[: ]|$)(:?) ?(.*)/.exec(state.reason)) || [];
  const [title, standing] = CONDITIONS[state.condition];
  let reason = (verb && !colon ? rest : sentence(rest ?? state.reason)) || standing;
  if (state.condition === "ready") reason = reason ? `${halted(state)}${reason}` : advice(state, layout, focused);
  if (!reason && !verb && state.goal === "active") reason = "On its way to the goal.";
  document.body.dataset.condition = state.condition;
  setText(byId("condition"), sentence(verb ?? title));
  setText(byId("reason"), reason);
  if (!layout?.recording) showSeat(state, layout);
}

function showSeat(state, layout) {
  document.body.classList.toggle("watching", !state.driving);
  document.body.classList.toggle("scripted", Boolean(state.scripted));
  document.body.classList.toggle("aiming", Boolean(state.driving && !state.scripted && layout.goal_topic));
  const online = state.condition !== "offline";
  const others = state.pages > 1 ? `, ${state.pages - 1} watching` : "";
  const role = state.scripted ? "The script is driving" : state.driving ? `You are driving${others}` : "You are watching";
  setText(byId("role"), online ? role : "");
  setText(byId("seat"), state.driving ? "Hand over" : "Take control");
  byId("seat").hidden = !online || (state.driving && state.pages < 2);
  byId("seat").disabled = !state.driving && !state.seat_open;
  byId("assist").setAttribute("aria-checked", Boolean(state.assist));
  byId("release").hidden = state.condition !== "estop";
  byId("cancel").disabled = !state.driving || (state.goal !== "active" && !(state.plan.status === "sent" && !layout.goal_topic));
  for (const button of byId("jobs").children) button.disabled = !state.driving || state.scripted;
  for (const id of ["assist", "release", "reset"]) byId(id).disabled = !state.driving;
}

function showLink(link) {
  byId("link").hidden = !link;
  if (!link) return;
  const limit = link.share < 0.95 && link.delay_s < 1 ? `, speed ${fixed(100 * link.share, 0)} %` : "";
  setText(byId("link"), `Delay ${fixed(link.delay_s, 2)} s, loss ${fixed(100 * link.loss, 0)} %${limit}`);
  byId("link").classList.toggle("real", link.share < 0.95 || link.loss > 0.2);
}

// A space arm moves by millimetres a second and turns its base by thousandths of a degree.
export function showReadings({ speed_mps: speed, attitude_deg: attitude, link, figures = {} }, layout) {
  showLink(link);
  const words = layout.indicators.map(({ key, words: all }) => all[Math.round(figures[key])]).filter(Boolean);
  setText(byId("indicators"), words.join("  ·  "));
  byId("indicators").hidden = !words.length;
  if (!attitude) return ["speed", "roll", "pitch", "yaw"].forEach((id) => setText(byId(id), "–"));
  const hand = Boolean(layout.goal_link);
  setText(byId("speed"), hand ? `${fixed(1000 * speed, 0)} mm/s` : `${fixed(speed, 2)} m/s`);
  const digits = hand && Math.max(...attitude.map(Math.abs)) < 1 ? 3 : 1;
  ["roll", "pitch", "yaw"].forEach((id, index) => setText(byId(id), `${fixed(attitude[index], digits)}°`));
}
