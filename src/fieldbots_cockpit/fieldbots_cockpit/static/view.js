// The page's side of the 3D view. All drawing is in a worker, so that it never delays a key or a tick.

import { add, addSwatch, byId, caption, clockS, socketUrl } from "./dom.js";
import { Tiles } from "./tiles.js";

const RETRY_MS = 1000;
const CLICK_PX = 5;
const FOCUS_CLICK_MS = 400;

export class View {
  #worker = null;
  #hidden = new Set();
  #entries = new Map();
  #tiles;
  #drawnCameras = new Set();
  #pieces = {};
  #isAsked = false;
  #steered = "";

  constructor(layout, age, onGoal, onPlan) {
    const canvas = byId("view");
    this.#tiles = new Tiles(layout, age);
    this.#connect();
    if (!canvas.transferControlToOffscreen) {
      this.#fail("it has no OffscreenCanvas");
      return;
    }
    this.#worker = new Worker("painter.js", { type: "module" });
    this.#worker.onerror = (event) => this.#fail(event.message ?? "its drawing code did not load");
    this.#worker.onmessage = ({ data }) => {
      if (data.ask) (this.#isAsked = true), this.#hand();
      if (data.goal) onGoal(...data.goal);
      if (data.plan) onPlan(data.plan);
      if (data.legend) this.#showLegend(data.legend);
      if (data.cameras) this.#showCameras(data.cameras);
      for (const [name, overlay] of Object.entries(data.overlays ?? {})) this.#tiles.overlay(name, overlay);
      if (data.drawn) canvas.dataset.drawn = data.drawn;
    };
    this.post({ type: "start", layout, quality: new URLSearchParams(location.search).get("quality") });
    this.#lend("", canvas);
    this.#watchPointer(canvas);
    const buttons = byId("cameras").querySelectorAll("[data-camera]");
    for (const button of buttons) {
      button.onclick = () => {
        for (const each of buttons) each.setAttribute("aria-pressed", each === button);
        this.post({ type: "camera", name: button.dataset.camera });
      };
    }
    for (const button of byId("cameras").querySelectorAll("[data-zoom]")) {
      button.onclick = () => this.post({ type: "zoom", steps: Number(button.dataset.zoom) });
    }
  }

  post(message, transfer = []) {
    this.#worker?.postMessage(message, transfer);
  }

  // Tells the ghost what the controls ask for.
  steer(twist, planning, delay) {
    const steered = JSON.stringify([twist, planning, delay.toFixed(2)]);
    if (steered !== this.#steered) this.post({ type: "steer", twist, planning, delay, time: clockS() });
    this.#steered = steered;
  }

  // A packet is a line of JSON, a part of a piece of the scene, and a JPEG. The node paces itself by our answers.
  #connect() {
    const socket = new WebSocket(socketUrl("/view"));
    const decoder = new TextDecoder();
    let piece = "";
    socket.binaryType = "arraybuffer";
    socket.onclose = () => setTimeout(() => this.#connect(), RETRY_MS);
    socket.onmessage = ({ data }) => {
      socket.send(this.#tiles.main);
      const bytes = new Uint8Array(data);
      const start = bytes.indexOf(10) + 1;
      const { motion, part = 0, last, picture } = JSON.parse(decoder.decode(bytes.subarray(0, start)));
      if (picture) this.#tiles.paint(picture, bytes.subarray(start + part));
      piece += decoder.decode(bytes.subarray(start, start + part));
      if (motion) this.#pieces.motion = `{"motion":${JSON.stringify(motion)}}`;
      if (last && piece) [this.#pieces[piece.slice(0, piece.indexOf(":"))], piece] = [piece, ""];
      this.#hand();
    };
  }

  // The worker gets the newest of each piece when it is ready, so that a slow one has no backlog.
  #hand() {
    const pieces = Object.values(this.#pieces);
    if (!this.#isAsked || !pieces.length) return;
    this.post({ type: "update", pieces });
    [this.#pieces, this.#isAsked] = [{}, false];
  }

  #lend(name, canvas) {
    const surface = canvas.transferControlToOffscreen();
    this.post({ type: "surface", name, surface }, [surface]);
    const resize = () => this.post({ type: "resize", name, size: [canvas.clientWidth, canvas.clientHeight], density: devicePixelRatio });
    new ResizeObserver(resize).observe(canvas);
  }

  // The camera links of a simulated robot from which no real pictures come.
  #showCameras(links) {
    for (const link of links.filter((each) => !this.#drawnCameras.has(each))) {
      this.#drawnCameras.add(link);
      this.#lend(link, this.#tiles.add(link, `${caption(link.replace(/(_optical)?(_frame|_link)?$/, ""))} (drawn)`));
    }
    for (const link of this.#drawnCameras) this.#tiles.hide(link, !links.includes(link));
  }

  #fail(reason) {
    byId("no-view").textContent = `This browser cannot show the 3D view (${reason}). The controls still work.`;
    byId("no-view").hidden = false;
  }

  #watchPointer(canvas) {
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
      this.post({ type: "orbit", dx, dy });
    };
    canvas.onpointerup = (event) => {
      if (press?.aims && !press.dragging) {
        this.post({ type: "pick", at: [(2 * event.offsetX) / canvas.clientWidth - 1, 1 - (2 * event.offsetY) / canvas.clientHeight] });
      }
      press = null;
    };
    canvas.onpointercancel = () => (press = null);
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.post({ type: "zoom", steps: Math.max(-1, Math.min(1, event.deltaY / (event.deltaMode ? 3 : 100))) });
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
      this.post({ type: "hide", names: [...this.#hidden] });
    };
    return { button, swatch };
  }
}
