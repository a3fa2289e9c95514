// Play, pause and seek, for a recording.

import { byId, fixed, setText } from "./dom.js";

const STEP_S = { ArrowLeft: -1, ArrowRight: 1 };

export class Timeline {
  #duration;
  #state = {};
  #dragging = false;

  constructor({ duration_s: duration }, send) {
    const ask = (fields) => send({ type: "play", ...fields });
    const toggle = () => ask({ playing: !this.#state.playing });
    const slider = byId("time");
    this.#duration = slider.max = duration;
    document.body.classList.add("recording");
    byId("timeline").hidden = false;
    byId("play").onclick = toggle;
    byId("rate").onchange = () => ask({ speed: Number(byId("rate").value) });
    slider.oninput = () => ask({ time_s: Number(slider.value), playing: false });
    slider.onpointerdown = () => (this.#dragging = true);
    for (const name of ["pointerup", "pointercancel"]) addEventListener(name, () => (this.#dragging = false));
    addEventListener("keydown", (event) => {
      if (event.code === "Space" && !event.repeat) toggle();
      if (!Object.hasOwn(STEP_S, event.key)) return;
      event.preventDefault();
      ask({ time_s: this.#state.time_s + STEP_S[event.key] });
    });
  }

  show(state) {
    this.#state = state;
    setText(byId("play"), state.playing ? "Pause" : "Play");
    setText(byId("time-text"), `${fixed(state.time_s, 1)} / ${fixed(this.#duration, 1)} s`);
    if (!this.#dragging) byId("time").value = state.time_s;
    if (document.activeElement !== byId("rate")) byId("rate").value = state.speed;
  }
}
