// The worker that draws. It asks for changes only when it is ready for another frame.

import { Lenses } from "./lenses.js";
import { Stage } from "./stage.js";
import * as THREE from "./three.module.js";

// Without a graphics card, drawing shares the processor with the robot, so it rests between frames.
const QUALITIES = {
  high: { smooth: true, mostPixels: 4e6, restFactor: 0, shortestMs: 0, insetMs: 0 },
  low: { smooth: false, mostPixels: 0.7e6, restFactor: 3, shortestMs: 100, insetMs: 500 },
};
const INSET_PX = 280;
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const nextFrame = () => new Promise((resolve) => (self.requestAnimationFrame ?? setTimeout)(resolve));

// Colours are drawn as a URDF or a marker gives them, as RViz does.
THREE.ColorManagement.enabled = false;

const surfaces = new Map(); // By the camera's link. The view that follows the robot has the empty name.
const told = {};
let stage, lenses, renderer, quality;
let dirty = true;
let asked = false;

function isSoftware() {
  const gl = new OffscreenCanvas(1, 1).getContext("webgl2", { failIfMajorPerformanceCaveat: true });
  const name = gl?.getParameter(gl.getExtension("WEBGL_debug_renderer_info")?.UNMASKED_RENDERER_WEBGL ?? gl.RENDERER);
  gl?.getExtension("WEBGL_lose_context")?.loseContext();
  return !gl || /swiftshader|llvmpipe|software|basic render/i.test(name);
}

function ask() {
  if (!asked) postMessage({ ask: true });
  asked = true;
}

function tell(news) {
  for (const [key, value] of Object.entries(news)) {
    const text = JSON.stringify(value);
    if (value && text !== told[key]) postMessage({ [key]: value });
    told[key] = text;
  }
}

// Draws, and returns how long that took. The calls only queue the work, so a fence tells when it is done.
// Without it, frames would pile up on a slow card, and the picture fall seconds behind the robot.
async function draw() {
  const begun = performance.now();
  const gl = renderer.getContext();
  for (const [name, surface] of surfaces) {
    const { context, size, drawnAt } = surface;
    const lens = name ? lenses.drawn(name) : stage.camera.lens;
    if (!size || !lens) continue;
    if (!surface.isStale || (size[0] <= INSET_PX && begun - drawnAt < quality.insetMs)) continue;
    Object.assign(surface, { drawnAt: begun, isStale: false });
    lens.aspect = size[0] / size[1];
    lens.updateProjectionMatrix();
    renderer.setDrawingBufferSize(...size);
    renderer.render(stage.scene, lens);
    const fence = gl.fenceSync(gl.SYNC_GPU_COMMANDS_COMPLETE, 0);
    gl.flush();
    while (gl.getSyncParameter(fence, gl.SYNC_STATUS) === gl.UNSIGNALED) await sleep(quality.restFactor ? 5 : 1);
    gl.deleteSync(fence);
    context.transferFromImageBitmap(renderer.domElement.transferToImageBitmap());
  }
  return performance.now() - begun;
}

async function paint() {
  const costs = [0, 0, 0];
  for (let last = performance.now(); ; ) {
    ask();
    await nextFrame();
    const now = performance.now();
    dirty = stage.advance((now - last) / 1000) || dirty;
    last = now;
    tell({ plan: stage.ghost.plan() });
    for (const surface of surfaces.values()) surface.isStale ||= dirty;
    const changed = dirty;
    dirty = false;
    const cost = await draw();
    if (changed) {
      costs.shift();
      costs.push(cost);
      tell({ legend: stage.legend(), cameras: lenses.drawnLinks(), overlays: lenses.overlays(), drawn: stage.isPlaced && stage.drawn });
    }
    if (!quality.restFactor) continue;
    // The least of three frames, since one that compiled a shader says nothing of the next.
    const least = Math.min(...costs);
    await sleep(Math.min(1000, Math.max(quality.restFactor * least, quality.shortestMs - least)));
    ask();
    await sleep(8);
  }
}

const handlers = {
  start({ layout, quality: wanted }) {
    quality = QUALITIES[Object.hasOwn(QUALITIES, wanted) ? wanted : isSoftware() ? "low" : "high"];
    renderer = new THREE.WebGLRenderer({ canvas: new OffscreenCanvas(1, 1), antialias: quality.smooth });
    renderer.outputColorSpace = THREE.LinearSRGBColorSpace;
    renderer.shadowMap.enabled = quality.smooth;
    stage = new Stage(layout);
    lenses = new Lenses(stage);
    paint().catch(reportError);
  },
  update({ pieces }) {
    const { lenses: calibrated, ...rest } = Object.assign({}, ...pieces.map((piece) => JSON.parse(piece)));
    lenses.calibrated = calibrated ?? lenses.calibrated;
    asked = false;
    return stage.update(rest) || Boolean(calibrated);
  },
  surface: ({ name, surface }) => surfaces.set(name, { context: surface.getContext("bitmaprenderer") }),
  resize({ name, size: [width, height], density }) {
    const pixels = Math.min(density, Math.sqrt(quality.mostPixels / (width * height)));
    surfaces.get(name).size = width && height ? [width, height, pixels] : null;
  },
  steer: (command) => stage.ghost.steer(command),
  clear: () => stage.ghost.clear(),
  sent: () => stage.ghost.freeze(),
  camera: ({ name }) => stage.camera.choose(name),
  orbit: ({ dx, dy }) => stage.camera.orbit(dx, dy),
  zoom: ({ steps }) => stage.camera.dolly(steps),
  hide: ({ names }) => stage.hide(names),
  pick({ at }) {
    const point = stage.pick(at);
    if (point && stage.ghost.isPlanning) stage.ghost.goTo(point);
    else if (point && stage.layout.goal_topic) postMessage({ goal: [point.x, point.y] });
  },
};

onmessage = ({ data }) => {
  if (stage || data.type === "start") dirty = handlers[data.type](data) !== false || dirty;
};
