// The operator's side of a plan: once the ghost rests, the plan is checked on board, and can then be sent.

import { byId, clockS, fixed, sentence, setText } from "./dom.js";

const RESTED_S = 0.6;
const ASK_AGAIN_S = 2;

export class Planner {
  isOn = false;
  #chosen = false;
  #plan = null;
  #send;
  #view;
  #layout;

  constructor(layout, view, send) {
    [this.#layout, this.#view, this.#send] = [layout, view, send];
    byId("planning").onclick = () => (this.#chosen = !this.#chosen);
    byId("clear-plan").onclick = () => this.clear();
    byId("send-plan").onclick = () => {
      this.#plan.sentAt = clockS();
      send({ type: "run", number: this.#plan.number });
    };
  }

  clear() {
    this.#plan = null;
    this.#view.post({ type: "clear" });
  }

  edited(plan) {
    this.#plan = { ...plan, number: clockS(), askedAt: -Infinity };
  }

  // Call it at each tick.
  follow(state, delay) {
    const isOn = this.#chosen || Boolean(state.slow);
    if (isOn !== this.isOn) this.clear();
    this.isOn = isOn;
    byId("planning").setAttribute("aria-checked", isOn);
    byId("planning").disabled = !state.driving || state.slow;
    byId("plan").hidden = !isOn || !state.driving;
    const plan = this.#plan;
    const status = plan && plan.number === state.plan.number ? state.plan.status : null;
    const rested = plan && clockS() > Math.max(plan.number + RESTED_S, plan.askedAt + delay + ASK_AGAIN_S);
    if (rested && status === null && state.plan.status !== "checking") {
      plan.askedAt = clockS();
      this.#send({ type: "check", number: plan.number, poses: plan.poses });
    }
    if (status === "sent" && !plan.isSent) this.#view.post({ type: "sent" });
    if (status === "sent") plan.isSent = true;
    if (status === "sent" && state.goal === "active") plan.wasActive = true;
    if (status === "" || status === "done" || (plan?.wasActive && state.goal !== "active")) this.clear();
    const isOnItsWay = status === "checked" && clockS() < plan.sentAt + delay + ASK_AGAIN_S;
    byId("send-plan").disabled = status !== "checked" || isOnItsWay;
    byId("plan").dataset.status = status?.split(":")[0] ?? "";
    setText(byId("plan-text"), this.#plan ? `${this.#extent()} ${isOnItsWay ? "Sending…" : this.#verdict(status)}` : "Move the ghost with the keys or sticks, or click.");
  }

  #extent() {
    const { offset, length } = this.#plan;
    if (!this.#layout.goal_link) return `A route of ${fixed(length, 1)} m.`;
    return `${["Forward", "left", "up"].map((way, axis) => `${way} ${fixed(1000 * offset[axis], 0)}`).join(", ")} mm.`;
  }

  #verdict(status) {
    const takesGoals = this.#layout.goal_topic;
    if (status === null || status === "checking") return "Checking on board…";
    if (status === "checked") return takesGoals ? "The robot accepts it." : "The assist checks the ground on the way.";
    if (status === "sent") return "Sent.";
    return `${sentence(status.replace("refused:", "Refused:").replace("stopped:", "Stopped:"))}.`;
  }
}
