// The robot's cameras: views drawn from its camera links, and the predicted track on real pictures.

import * as THREE from "./three.module.js";

const DRAWN_FIELD_DEG = 64;
const WIDEST_SLOPE = 2.5; // Further off the axis than this, a lens's polynomial may fold back into the picture.
// three.js looks along -z with y up. An optical frame looks along z with y down, and any other along x.
const FROM_OPTICAL = new THREE.Quaternion(1, 0, 0, 0);
const FROM_BODY = new THREE.Quaternion(0.5, -0.5, -0.5, 0.5);

// The pixel of a point in the optical frame, by the plumb_bob model, or null if it is out of sight.
function pixel({ matrix: [fx, , cx, , fy, cy], distortion: [k1 = 0, k2 = 0, p1 = 0, p2 = 0, k3 = 0] }, point) {
  const [x, y] = [point.x / point.z, point.y / point.z];
  const r2 = x * x + y * y;
  if (point.z <= 0 || r2 > WIDEST_SLOPE ** 2 || 1 + r2 * (3 * k1 + r2 * (5 * k2 + 7 * r2 * k3)) <= 0) return null;
  const radial = 1 + r2 * (k1 + r2 * (k2 + r2 * k3));
  const u = x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x);
  const v = y * radial + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y;
  return `${(fx * u + cx).toFixed(1)} ${(fy * v + cy).toFixed(1)}`;
}

export class Lenses {
  calibrated = {};
  #stage;
  #lens;

  constructor(stage) {
    const reach = stage.layout.view_distance_m;
    this.#stage = stage;
    this.#lens = new THREE.PerspectiveCamera(DRAWN_FIELD_DEG, 1, reach / 200, reach * 200);
  }

  drawnLinks() {
    const filmed = Object.values(this.calibrated).map(({ frame }) => frame);
    const links = this.#stage.layout.simulated ? Object.keys(this.#stage.model?.cameras ?? {}) : [];
    return links.filter((link) => !filmed.includes(link));
  }

  drawn(name) {
    const { links, cameras } = this.#stage.model;
    if (!links.has(name)) return null;
    links.get(name).getWorldPosition(this.#lens.position);
    links.get(name).getWorldQuaternion(this.#lens.quaternion).multiply(cameras[name] ? FROM_OPTICAL : FROM_BODY);
    return this.#lens;
  }

  // For each real camera that is on a link of the robot, the track as an SVG path.
  overlays() {
    const overlays = {};
    for (const [name, lens] of Object.entries(this.calibrated)) {
      const link = this.#stage.model?.links.get(lens.frame);
      if (!link) continue;
      // A picture's frame should be optical. Gazebo's may be a link that looks along x.
      const looksAlongX = this.#stage.layout.simulated && this.#stage.model.cameras[lens.frame] === false;
      const optical = ({ x, y, z }) => (looksAlongX ? { x: -y, y: -z, z: x } : { x, y, z });
      const strokes = this.#stage.ghost.track.map((line) => {
        const pixels = line.map((point) => pixel(lens, optical(link.worldToLocal(point.clone()))));
        return pixels.map((at, index) => (at ? `${pixels[index - 1] ? "L" : "M"}${at}` : "")).join("");
      });
      overlays[name] = { size: lens.size, path: strokes.join("") };
    }
    return overlays;
  }
}
