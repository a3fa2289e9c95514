// The page's side of the 3D view. All drawing is in a worker, so that it never delays a key or a tick.

import { add, addSwatch, byId, caption, socketUrl } from "./dom.js";

const CLICK_PX = 5;
const FOCUS_CLICK_MS = 400;

export class View {
  #worker = null;
  #hidden = new Set();
  #entries = new Map();

  constructor(layout, onGoal) {
    const canvas = byId("view");
    if (!canvas.transferControlToOffscreen) {
      this.#fail("it has no OffscreenCanvas");
      return;
    }
    this.#worker = new Worker("painter.js", { type: "module" });
    this.#worker.onerror = (event) => this.#fail(event.message ?? "its drawing code did not load");
    this.#worker.onmessage = ({ data }) => {
      if (data.goal) onGoal(...data.goal);
      if (data.legend) this.#showLegend(data.legend);
      if (data.drawn) canvas.dataset.drawn = data.drawn;
    };
    const surface = canvas.transferControlToOffscreen();
    const quality = new URLSearchParams(location.search).get("quality");
    this.#worker.postMessage({ type: "start", surface, layout, quality, url: socketUrl("/view") }, [surface]);
    const resize = () => this.#post({ type: "resize", size: [canvas.clientWidth, canvas.clientHeight], density: devicePixelRatio });
    new ResizeObserver(resize).observe(canvas);
    this.#watchPointer(canvas, layout);
    const buttons = byId("cameras").querySelectorAll("[data-camera]");
    for (const button of buttons) {
      button.onclick = () => {
        for (const each of buttons) each.setAttribute("aria-pressed", each === button);
        this.#post({ type: "camera", name: button.dataset.camera });
      };
    }
    for (const button of byId("cameras").querySelectorAll("[data-zoom]")) {
      button.onclick = () => this.#post({ type: "zoom", steps: Number(button.dataset.zoom) });
    }
  }

  #post(message) {
    this.#worker?.postMessage(message);
  }

  #fail(reason) {
    byId("no-view").textContent = `This browser cannot show the 3D view (${reason}). The controls still work.`;
    byId("no-view").hidden = false;
  }

  #watchPointer(canvas, layout) {
    let press = null;
    let focusedAt = -Infinity;
    addEventListener("focus", () => (focusedAt = performance.now()));
    canvas.onpointerdown = (event) => {
      if (event.button !== 0 || !event.isPrimary) return;
      canvas.setPointerCapture(event.pointerId);
      // The click that brings the window forward must not send the robot anywhere.
      const aims = document.hasFocus() && performance.now() - focusedAt > FOCUS_CLICK_MS;
      press = { x: event.clientX, y: event.clientY, aims, dragging: false };
    };
    canvas.onpointermove = (event) => {
      if (!press || !event.isPrimary) return;
      const [dx, dy] = [event.clientX - press.x, event.clientY - press.y];
      if (!press.dragging && Math.hypot(dx, dy) < CLICK_PX) return;
      Object.assign(press, { x: event.clientX, y: event.clientY, dragging: true });
      this.#post({ type: "orbit", dx, dy });
    };
    canvas.onpointerup = (event) => {
      if (press?.aims && !press.dragging && layout.goal_topic) {
        this.#post({ type: "pick", at: [(2 * event.offsetX) / canvas.clientWidth - 1, 1 - (2 * event.offsetY) / canvas.clientHeight] });
      }
      press = null;
    };
    canvas.onpointercancel = () => (press = null);
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.#post({ type: "zoom", steps: Math.max(-1, Math.min(1, event.deltaY / (event.deltaMode ? 3 : 100))) });
    }, { passive: false });
  }

  #showLegend(legend) {
    const names = new Set(legend.map(({ name }) => name));
    for (const [name, { button }] of this.#entries) {
      if (!names.has(name)) (button.remove(), this.#entries.delete(name));
    }
    for (const { name, color } of legend) {
      if (!this.#entries.has(name)) this.#entries.set(name, this.#addEntry(name));
      this.#entries.get(name).swatch.style.background = color;
    }
    byId("legend").hidden = !legend.length;
  }

  #addEntry(name) {
    const button = add(byId("legend"), "button");
    const swatch = addSwatch(button, "");
    button.append(caption(name));
    button.title = "Show or hide";
    button.setAttribute("aria-pressed", !this.#hidden.has(name));
    button.onclick = () => {
      if (!this.#hidden.delete(name)) this.#hidden.add(name);
      button.setAttribute("aria-pressed", !this.#hidden.has(name));
      this.#post({ type: "hide", names: [...this.#hidden] });
    };
    return { button, swatch };
  }
}
