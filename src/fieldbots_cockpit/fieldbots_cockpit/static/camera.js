// A camera that orbits the robot, follows it and turns with its heading.

import * as THREE from "./three.module.js";

// The bearing from straight ahead of the robot and the elevation in radians, and the distance as a factor.
const VIEWS = { follow: [-2.6, 0.46, 1.15], side: [-Math.PI / 2, 0.1, 1], top: [Math.PI, 1.56, 1.8] };
const ARM_VIEWS = [[2.6, 0.7], [2.3, 0.45], [2, 0.3], [1.6, 0.15], [1, 0.3]];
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

  // A hull may hide its arm, so the camera takes the first of these places from which most of the arm is seen.
  // They begin behind the robot, where forward is up the screen and left is left.
  watch(root, hand) {
    root.updateWorldMatrix(true, true);
    const side = root.worldToLocal(hand.getWorldPosition(new THREE.Vector3())).y > 0.02 * this.#reach ? 1 : -1;
    const hull = root.getObjectsByProperty("isMesh", true).filter((mesh) => !mesh.isInstancedMesh);
    const arm = [];
    for (let link = hand; link.parent && link.parent !== root && link !== root; link = link.parent) arm.push(link);
    const onArm = new Set(arm.at(-1)?.getObjectsByProperty("isMesh", true));
    const hidden = ([bearing, elevation]) => {
      const sight = new THREE.Vector3(Math.cos(bearing), Math.sin(bearing), Math.tan(elevation)).normalize().applyQuaternion(root.quaternion);
      const blocked = (link) => new THREE.Raycaster(link.getWorldPosition(new THREE.Vector3()), sight).intersectObjects(hull.filter((mesh) => !onArm.has(mesh)), false);
      return arm.filter((link) => blocked(link).length).length;
    };
    const follow = ARM_VIEWS.map(([bearing, elevation]) => [bearing * side, elevation, 0.95]).reduce((best, view) => (hidden(view) < hidden(best) ? view : best));
    this.#views = { ...VIEWS, follow, side: [(side * Math.PI) / 2, 0.1, 1] };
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
