// Short live plots of the figures that the robot's gauges name.

import { add, addSwatch, caption, fixed, setText } from "./dom.js";

const WINDOW_S = 20;
const GAP_S = 2;
const COLORS = ["#4cc2ff", "#ffc24b", "#3ddc97", "#ff7eb0", "#b39bff", "#ff8f5a", "#c8e35a", "#e8edf4"];
const UNIT_SUFFIX = /_(m|mm|s|n|nm|nms|deg|rad|mps|radps|degps|rpm|pct|percent|w|kg|hz)$/;

// The keys without their unit, and without the words that all of them share.
function labels(keys) {
  const words = keys.map((key) => key.replace(UNIT_SUFFIX, "").split("_"));
  for (const [at, drop] of [[0, "shift"], [-1, "pop"]]) {
    while (words.length > 1 && words.every((each) => each.length > 1 && each.at(at) === words[0].at(at))) {
      words.forEach((each) => each[drop]());
    }
  }
  return words.map((each) => each.join(" "));
}

function roundUp(value) {
  if (value <= 0) return 0;
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [1, 2, 5, 10].find((step) => step * decade >= value * 0.999);
}

class Plot {
  constructor(parent, gauge) {
    const figure = add(parent, "figure");
    const title = add(figure, "figcaption", caption(gauge.label));
    add(title, "small", gauge.unit);
    this.canvas = add(figure, "canvas");
    // This keeps the canvas off the graphics process, which the 3D view may be filling.
    this.pen = this.canvas.getContext("2d", { willReadFrequently: true, alpha: false });
    const list = add(figure, "ul");
    this.series = labels(gauge.keys).map((label, index) => {
      const color = COLORS[index % COLORS.length];
      const item = gauge.keys.length > 1 ? add(list, "li") : title;
      if (item !== title) addSwatch(item, color).after(label);
      return { key: gauge.keys[index], color, output: add(item, "output", "–") };
    });
  }

  draw(history) {
    const { canvas, pen } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const size = [width, height].map((px) => Math.round(px * devicePixelRatio));
    if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
    const values = history.flatMap(({ figures }) => this.series.map(({ key }) => figures[key] ?? 0));
    let [low, high] = [-roundUp(-Math.min(...values)), roundUp(Math.max(...values))];
    if (high - low < 1e-3) high = 1e-3;
    const latest = history.at(-1);
    const x = (time) => width * (1 - (latest.time - time) / WINDOW_S) - 2;
    const y = (value) => 5 + ((height - 10) * (high - value)) / (high - low);
    const digits = Math.max(0, Math.min(4, 2 - Math.floor(Math.log10(Math.max(high, -low)))));

    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.fillStyle = "#0e131b";
    pen.fillRect(0, 0, width + 1, height + 1);
    pen.fillStyle = "#1b2432";
    for (let line = 1; line < 4; line++) pen.fillRect(Math.round((width * line) / 4), 0, 1, height);
    pen.fillStyle = "#344258";
    pen.fillRect(0, Math.round(y(0)), width, 1);
    Object.assign(pen, { lineWidth: 1.5, lineJoin: "round" });
    for (const { key, color, output } of this.series) {
      pen.beginPath();
      let last = -Infinity;
      for (const { time, figures } of history.filter((row) => key in row.figures)) {
        pen[time - last < GAP_S ? "lineTo" : "moveTo"](x(time), y(figures[key]));
        last = time;
      }
      pen.strokeStyle = color;
      pen.stroke();
      setText(output, key in latest.figures ? fixed(latest.figures[key], digits) : "–");
    }
    Object.assign(pen, { fillStyle: "#94a3b8", font: "10px sans-serif" });
    if (!history.some(({ figures }) => this.series.some(({ key }) => key in figures))) return pen.fillText("Not reported", 5, 13);
    const bound = (value) => String(Number(value.toPrecision(2))).replace("-", "−");
    // The outline keeps a number readable where a line runs through it.
    Object.assign(pen, { strokeStyle: "#0e131b", lineWidth: 4 });
    for (const [value, at] of [[high, 13], [low, height - 7]]) {
      pen.strokeText(bound(value), 5, at);
      pen.fillText(bound(value), 5, at);
    }
  }
}

export class Plots {
  #history = [];
  #plots;

  constructor(parent, gauges) {
    this.#plots = gauges.map((gauge) => new Plot(parent, gauge));
  }

  add(time, figures) {
    this.show([...this.#history.filter((row) => row.time > time - WINDOW_S && row.time < time), { time, figures }]);
  }

  show(history) {
    this.#history = history;
    if (!document.hidden) for (const plot of this.#plots) plot.draw(history);
  }

  clear() {
    this.#history = [];
  }
}
