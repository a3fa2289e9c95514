// A camera that orbits the robot, follows it and turns with its heading.

import THREE from "./three.js";

// The bearing from straight ahead of the robot and the elevation in radians, and the distance as a factor.
const VIEWS = { follow: [-2.6, 0.46, 1.15], side: [-Math.PI / 2, 0.1, 1], top: [Math.PI, 1.56, 1.8] };
const HEADING_LAG_S = 0.6;
const RADIANS_PER_PX = 0.006;
const wrap = (angle) => Math.atan2(Math.sin(angle), Math.cos(angle));

export class Camera {
  #reach;
  #heading = null;
  #views = VIEWS;
  #chosen;

  constructor(distance) {
    this.lens = new THREE.PerspectiveCamera(42, 1, distance / 50, distance * 200);
    this.lens.up.set(0, 0, 1);
    this.#reach = distance;
    this.choose("follow");
  }

  choose(name) {
    [this.bearing, this.elevation, this.zoom] = this.#views[(this.#chosen = name)];
  }

  // From straight behind, a hull would hide its arm, so the camera rises and leans to the side of the hand.
  // It stays mostly behind, so that forward is up the screen and left is left.
  watch(hand) {
    const side = hand.y > 0.02 * this.#reach ? 1 : -1;
    this.#views = { ...VIEWS, follow: [2.8 * side, 0.85, 0.95], side: [(side * Math.PI) / 2, 0.1, 1] };
    this.choose(this.#chosen);
  }

  orbit(dx, dy) {
    this.bearing -= dx * RADIANS_PER_PX;
    this.elevation = THREE.MathUtils.clamp(this.elevation + dy * RADIANS_PER_PX, -1.2, 1.56);
  }

  dolly(steps) {
    this.zoom = THREE.MathUtils.clamp(this.zoom * 1.15 ** steps, 0.2, 12);
  }

  get distance() {
    return this.#reach * this.zoom * Math.max(1, 1.2 / this.lens.aspect);
  }

  // Returns the angle that it still has to turn.
  follow(target, orientation, dt) {
    const ahead = new THREE.Vector3(1, 0, 0).applyQuaternion(orientation);
    // Pointing straight up or down, a robot has no heading.
    const heading = Math.abs(ahead.z) < 0.95 ? Math.atan2(ahead.y, ahead.x) : this.#heading ?? 0;
    const gap = wrap(heading - (this.#heading ??= heading));
    this.#heading += gap * (1 - Math.exp(-dt / HEADING_LAG_S));
    const [around, level] = [this.#heading + this.bearing, Math.cos(this.elevation)];
    this.lens.position.set(level * Math.cos(around), level * Math.sin(around), Math.sin(this.elevation));
    this.lens.position.multiplyScalar(this.distance).add(target);
    this.lens.lookAt(target);
    return Math.abs(gap);
  }
}
