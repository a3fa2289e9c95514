// The worker that draws. It asks the node for changes only when it is ready for another frame.

import { Stage } from "./stage.js";
import THREE from "./three.js";

// Without a graphics card, drawing shares the processor with the robot, so it rests between frames.
const QUALITIES = {
  high: { smooth: true, mostPixels: 4e6, restFactor: 0, shortestMs: 0 },
  low: { smooth: false, mostPixels: 0.7e6, restFactor: 3, shortestMs: 100 },
};
const RETRY_MS = 1000;
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const nextFrame = () => new Promise((resolve) => (self.requestAnimationFrame ?? setTimeout)(resolve));

let stage, renderer, quality, socket;
let dirty = true;
let asked = false;
let legend = "";

function isSoftware() {
  const gl = new OffscreenCanvas(1, 1).getContext("webgl2", { failIfMajorPerformanceCaveat: true });
  const name = gl?.getParameter(gl.getExtension("WEBGL_debug_renderer_info")?.UNMASKED_RENDERER_WEBGL ?? gl.RENDERER);
  gl?.getExtension("WEBGL_lose_context")?.loseContext();
  return !gl || /swiftshader|llvmpipe|software|basic render/i.test(name);
}

function connect(url) {
  asked = false;
  socket = new WebSocket(url);
  socket.onclose = () => setTimeout(() => connect(url), RETRY_MS);
  socket.onmessage = (event) => {
    asked = false;
    dirty = stage.update(JSON.parse(event.data)) || dirty;
  };
}

function ask() {
  if (asked || socket.readyState !== WebSocket.OPEN) return;
  asked = true;
  socket.send("");
}

// Draws, and returns how long that took. The calls only queue the work, so a fence tells when it is done.
// Without it, frames would pile up on a slow card, and the picture fall seconds behind the robot.
async function draw() {
  const begun = performance.now();
  const gl = renderer.getContext();
  renderer.render(stage.scene, stage.camera.lens);
  if (gl.fenceSync) {
    const fence = gl.fenceSync(gl.SYNC_GPU_COMMANDS_COMPLETE, 0);
    gl.flush();
    while (gl.getSyncParameter(fence, gl.SYNC_STATUS) === gl.UNSIGNALED) await sleep(quality.restFactor ? 5 : 1);
    gl.deleteSync(fence);
  }
  return performance.now() - begun;
}

async function paint() {
  const costs = [0, 0, 0];
  for (let last = performance.now(), announced = ""; ; ) {
    ask();
    await nextFrame();
    const now = performance.now();
    dirty = stage.advance((now - last) / 1000) || dirty;
    last = now;
    if (dirty) {
      dirty = false;
      costs.shift();
      costs.push(await draw());
      const entries = stage.legend();
      if (JSON.stringify(entries) !== legend) postMessage({ legend: entries });
      legend = JSON.stringify(entries);
      if (stage.isPlaced && announced !== stage.drawn) postMessage({ drawn: (announced = stage.drawn) });
    }
    if (!quality.restFactor) continue;
    // The least of three frames, since one that compiled a shader says nothing of the next.
    const cost = Math.min(...costs);
    await sleep(Math.min(1000, Math.max(quality.restFactor * cost, quality.shortestMs - cost)));
    ask();
    await sleep(8);
  }
}

const handlers = {
  start({ surface, layout, url, quality: wanted }) {
    quality = QUALITIES[Object.hasOwn(QUALITIES, wanted) ? wanted : isSoftware() ? "low" : "high"];
    renderer = new THREE.WebGLRenderer({ canvas: surface, antialias: quality.smooth, stencil: false });
    renderer.shadowMap.enabled = quality.smooth;
    renderer.shadowMap.type = THREE.PCFSoftShadowMap;
    stage = new Stage(layout);
    connect(url);
    paint().catch(reportError);
  },
  resize({ size: [width, height], density }) {
    if (!width || !height) return;
    renderer.setDrawingBufferSize(width, height, Math.min(density, Math.sqrt(quality.mostPixels / (width * height))));
    stage.camera.lens.aspect = width / height;
    stage.camera.lens.updateProjectionMatrix();
  },
  camera: ({ name }) => stage.camera.choose(name),
  orbit: ({ dx, dy }) => stage.camera.orbit(dx, dy),
  zoom: ({ steps }) => stage.camera.dolly(steps),
  hide: ({ names }) => stage.hide(names),
  pick({ at }) {
    const point = stage.pick(at);
    if (point) postMessage({ goal: [point.x, point.y] });
  },
};

onmessage = ({ data }) => {
  if (stage || data.type === "start") handlers[data.type](data);
  dirty = true;
};
