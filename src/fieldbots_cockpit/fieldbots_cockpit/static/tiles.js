// The views: the 3D one and a tile for each camera. One fills the page, and the others are insets.

import { add, byId, fixed, remembered, setText } from "./dom.js";

const SVG = "http://www.w3.org/2000/svg";
const STALE_S = 1;
const AGE_MS = 200;

export class Tiles {
  main = "";
  #tiles = new Map();
  #key;
  #prefix;
  #age;

  // `age` gives the seconds since a moment on the node's clock.
  constructor(layout, age) {
    this.#age = age;
    [this.#key, this.#prefix] = [`${layout.name} main view`, `${layout.namespace}/`];
    this.#enter("", byId("view").parentElement);
    setInterval(() => {
      for (const tile of this.#tiles.values()) {
        if (!tile.about) continue;
        const { taken_s: taken, fault } = tile.about;
        const old = taken === undefined ? "" : `, ${fixed(Math.max(0, age(taken)), 2)} s old`;
        setText(tile.button, `${tile.label}${fault ? `: ${fault}` : old}`);
        tile.element.classList.toggle("stale", age(taken) - tile.firstAge > STALE_S);
      }
    }, AGE_MS);
  }

  // Returns the canvas of a new tile.
  add(name, label) {
    const element = add(byId("tiles"), "div", "", "tile");
    const canvas = add(element, "canvas");
    const overlay = element.appendChild(document.createElementNS(SVG, "svg"));
    add(element, "button", label);
    Object.assign(this.#enter(name, element), { canvas, label, line: overlay.appendChild(document.createElementNS(SVG, "path")) });
    if (remembered(this.#key) === name) this.#choose(name);
    return canvas;
  }

  hide(name, hidden) {
    this.#tiles.get(name).element.hidden = hidden;
    if (hidden && this.main === name) this.#choose("");
  }

  // Of the pictures that come while one is decoded, only the newest is kept.
  async paint(about, bytes) {
    const { name } = about;
    if (!this.#tiles.has(name)) this.add(name, name.replace(this.#prefix, ""));
    const tile = this.#tiles.get(name);
    const isBusy = Boolean(tile.next);
    tile.next = { about, bytes };
    while (!isBusy && tile.next) {
      const next = tile.next;
      const bitmap = await createImageBitmap(new Blob([next.bytes], { type: "image/jpeg" })).catch(() => null);
      if (bitmap) {
        if (tile.canvas.width !== bitmap.width) [tile.canvas.width, tile.canvas.height] = [bitmap.width, bitmap.height];
        tile.canvas.getContext("bitmaprenderer").transferFromImageBitmap(bitmap);
        requestAnimationFrame(() => dispatchEvent(new CustomEvent("picture", { detail: next.about })));
      }
      tile.about = bitmap ? next.about : { fault: "it is damaged", ...next.about };
      tile.firstAge = this.#age(next.about.taken_s);
      if (tile.next === next) tile.next = null;
    }
  }

  // `path` is in the pixels of a picture of this `size`.
  overlay(name, { size, path }) {
    const line = this.#tiles.get(name)?.line;
    line?.ownerSVGElement.setAttribute("viewBox", `0 0 ${size.join(" ")}`);
    line?.setAttribute("d", path);
  }

  #enter(name, element) {
    const tile = { element, button: element.querySelector("button") };
    tile.button.onclick = () => this.#choose(remembered(this.#key, name) ?? name);
    this.#tiles.set(name, tile);
    return tile;
  }

  #choose(name) {
    this.main = name;
    for (const [each, { element }] of this.#tiles) element.classList.toggle("main", each === name);
    document.body.classList.toggle("by-camera", name !== "");
  }
}
