// All that is drawn: the robot, the pictures on its topics, its hand's trail and the goal.

import { Camera } from "./camera.js";
import { Ghost } from "./ghost.js";
import { GroundMaterial, groundUniforms } from "./ground.js";
import { Model } from "./model.js";
import { dispose, lines, lookAlike, marker, setPose, showThrough, solid } from "./shapes.js";
import * as THREE from "./three.module.js";

const WORLD = "/world_markers";
const SKY = 0x1b2533;
const SPACE = 0x05080f;
const SMOOTHING_S = 0.04;
const TRAIL_POINTS = 400;
const TRAIL_COLOR = [1, 0.55, 0.3, 1];
const FLOOR_COLOR = [0.3, 0.36, 0.44, 1];
const TRACK_COLOR = [0.5, 0.88, 1, 1];
const GOAL_COLOR = [0.24, 0.86, 0.59, 1];
const css = (color) => `rgb(${color.slice(0, 3).map((value) => Math.round(255 * value))})`;
// Scenery speaks for itself, but an arrow does not.
const label = (topic, { name, shape }) => (topic === WORLD && shape !== "arrow" ? "" : name);

export class Stage {
  scene = new THREE.Scene();
  isPlaced = false;
  drawn = "";
  model;
  #odom = new THREE.Group();
  #map = new THREE.Group();
  #pictures = new Map();
  #hidden = new Set();
  #trail = [];
  #motion;

  constructor(layout) {
    const reach = layout.view_distance_m;
    this.layout = layout;
    this.fine = reach / 250;
    this.camera = new Camera(reach);
    this.ghost = new Ghost(layout, this.#odom);
    this.scene.background = new THREE.Color(SKY);
    this.scene.fog = new THREE.Fog(SKY);
    const sky = new THREE.HemisphereLight(0xeef3ff, 0x8c8880, 0.64 * Math.PI);
    sky.position.set(0, 0, 1);
    this.sun = new THREE.DirectionalLight(0xfff6e8, 0.46 * Math.PI);
    this.sun.castShadow = true;
    this.sun.shadow.mapSize.set(1024, 1024);
    Object.assign(this.sun.shadow.camera, { left: -reach / 2, right: reach / 2, top: reach / 2, bottom: -reach / 2, near: 0, far: 4 * reach });
    groundUniforms.cell.value = 2 ** Math.round(Math.log2(reach / 5));
    // Without a simulator there are no surroundings, and a robot on the ground gets a plain floor.
    this.floor = solid("cube", [100 * reach, 100 * reach, 0], FLOOR_COLOR, "ground");
    this.floor.receiveShadow = true;
    this.floor.visible = !layout.goal_link;
    this.scene.add(sky, this.sun, this.sun.target, this.floor, this.#odom.add(this.#map));
  }

  // Takes pieces from the node. True if one of them, other than the motion, has changed the picture.
  update({ model, motion, ...pictures }) {
    if (model) {
      this.model?.dispose();
      this.model = new Model(model, 4 * this.fine);
      this.scene.add(this.model.root);
      this.ghost.copy(this.model);
      this.isPlaced = false;
      this.drawn = Object.keys(model.meshes).length ? "meshes" : "shapes";
      for (const [topic, { drawings }] of this.#pictures) if (topic.startsWith("/")) pictures[topic] ??= drawings;
    }
    const aimed = Boolean(motion) && JSON.stringify(motion.goal) !== JSON.stringify(this.#motion?.goal);
    if (motion) {
      const hasJoints = (each) => Object.keys(each?.joints ?? {}).length > 0;
      if (motion.restarts !== this.#motion?.restarts || hasJoints(motion) !== hasJoints(this.#motion)) [this.#trail, this.isPlaced] = [[], false];
      this.#motion = motion;
      setPose(this.#map, motion.map);
    }
    if (aimed) this.#drawGoal(motion.goal);
    // Sensor noise moves a robot's markers all the time, but too little to be worth a frame.
    const changed = Object.entries(pictures).filter(([topic, drawings]) => model || !lookAlike(this.#pictures.get(topic)?.drawings, drawings, this.fine / 4));
    for (const [topic, drawings] of changed) this.#draw(topic, drawings);
    return aimed || Boolean(model) || changed.length > 0;
  }

  // Eases towards the newest motion. True while there is enough of it left to be seen.
  advance(dt) {
    if (!this.model) return false;
    const { root } = this.model;
    const wasPlaced = this.isPlaced;
    let left = 0;
    if (this.#motion) {
      const share = this.isPlaced ? 1 - Math.exp(-dt / SMOOTHING_S) : 1;
      left = this.isPlaced ? 0 : 1;
      this.isPlaced = true;
      for (const [object, pose] of [[root, this.#motion.base], [this.#odom, this.#motion.odom]]) {
        const wanted = setPose(new THREE.Object3D(), pose);
        const gap = object.position.distanceTo(wanted.position) / this.camera.distance + object.quaternion.angleTo(wanted.quaternion) / 4;
        if (object === root) left += gap;
        object.position.lerp(wanted.position, share);
        object.quaternion.slerp(wanted.quaternion, share);
      }
      left += this.model.bend(this.#motion.joints, share) / 10;
    }
    const tip = this.#tip();
    if (this.#motion && this.layout.goal_link) {
      if (!wasPlaced) this.camera.watch(root, this.model.links.get(this.layout.goal_link) ?? root);
      this.#extendTrail(tip);
    }
    const centre = root.position.clone().lerp(tip, 0.55);
    left += this.camera.follow(centre, root.quaternion, dt) / 10;
    this.#surround(centre);
    const ghostMoves = this.ghost.advance();
    this.#drawTrack(ghostMoves || Boolean(this.ghost.plan()));
    return left > 2e-4 || ghostMoves;
  }

  // The point in `odom` under a place on the screen: on the ground, or for a hand at the hand's own height.
  pick(at) {
    if (!this.#motion) return null;
    const caster = new THREE.Raycaster();
    caster.setFromCamera(new THREE.Vector2(...at), this.camera.lens);
    const ground = this.layout.goal_link ? [] : this.#pictures.get(WORLD)?.objects.filter((object) => object.receiveShadow);
    const level = new THREE.Plane(new THREE.Vector3(0, 0, 1), -this.#odom.worldToLocal(this.#tip()).z).applyMatrix4(this.#odom.matrixWorld);
    const point = caster.intersectObjects(ground ?? [], false)[0]?.point ?? caster.ray.intersectPlane(level, new THREE.Vector3());
    // Towards the horizon a pixel covers many metres, and in the haze nobody can see what is there.
    if (!point || point.distanceTo(this.camera.lens.position) > 5 * this.camera.distance) return null;
    return this.#odom.worldToLocal(point);
  }

  hide(names) {
    this.#hidden = new Set(names);
    for (const { objects } of this.#pictures.values()) for (const object of objects) object.visible = !this.#hidden.has(object.name);
  }

  legend() {
    const colors = new Map();
    for (const [topic, { drawings }] of this.#pictures) {
      for (const drawing of drawings) {
        const name = label(topic, drawing);
        // A cloud's colour is our own choice, so a marker of the same name comes first.
        if (name && (!colors.has(name) || drawing.scale?.[0])) colors.set(name, css(drawing.color));
      }
    }
    return [...colors].map(([name, color]) => ({ name, color }));
  }

  #surface(topic, { shape, scale }) {
    if (topic !== WORLD) return "lit";
    if (shape !== "sphere") return "ground";
    return scale[0] > 10 * this.layout.view_distance_m ? "planet" : "lit";
  }

  #tip() {
    return (this.model.links.get(this.layout.goal_link) ?? this.model.root).getWorldPosition(new THREE.Vector3());
  }

  #draw(topic, drawings, make = (drawing) => marker(drawing, this.fine, this.#surface(topic, drawing))) {
    this.#pictures.get(topic)?.objects.forEach(dispose);
    const objects = [];
    for (const drawing of drawings) {
      const frame = { world: this.scene, odom: this.#odom, map: this.#map }[drawing.frame] ?? this.model?.links.get(drawing.frame);
      if (!frame?.isObject3D) continue;
      // Only what the robot knows shows through. What lies in the world is hidden as in the world.
      const object = drawing.frame === "world" ? make(drawing) : showThrough(make(drawing), drawing.color);
      object.name = label(topic, drawing);
      object.visible = !this.#hidden.has(object.name);
      object.receiveShadow = object.material instanceof GroundMaterial;
      frame.add(object);
      objects.push(object);
    }
    this.#pictures.set(topic, { drawings, objects });
    if (topic !== WORLD) return;
    this.floor.visible = !objects.length && !this.layout.goal_link;
    this.scene.background.set(drawings.some((drawing) => this.#surface(topic, drawing) === "planet") ? SPACE : SKY);
  }

  // A ring with a cross, large enough to show around a hand that has almost arrived.
  #drawGoal(goal) {
    const radius = this.layout.view_distance_m / 25;
    const ring = Array.from({ length: 25 }, (_, n) => [radius * Math.cos((n * Math.PI) / 12), radius * Math.sin((n * Math.PI) / 12), 0]);
    const cross = [0, 1, 2].flatMap((axis) => [-1, 1].flatMap((end) => [0, 1, 2].map((each) => (each === axis ? end * radius : 0))));
    const segments = new Float32Array([...ring.slice(1).flatMap((point, n) => [...ring[n], ...point]), ...cross]);
    const drawings = goal ? [{ name: "goal", frame: goal.frame, color: GOAL_COLOR }] : [];
    this.#draw("goal", drawings, () => setPose(lines(segments, 1.5 * this.fine, GOAL_COLOR, false), [...goal.at, 0, 0, 0, 1]));
  }

  #drawTrack(isShown) {
    const ends = this.ghost.track.flatMap((line) => line.slice(1).flatMap((point, index) => [...line[index], ...point]));
    const drawings = isShown ? [{ name: "", frame: "world", color: TRACK_COLOR }] : [];
    this.#draw("track", drawings, () => showThrough(lines(new Float32Array(ends), this.fine, TRACK_COLOR, false), TRACK_COLOR));
  }

  #extendTrail(tip) {
    if (this.#trail.at(-1)?.distanceTo(tip) < 5 * this.fine) return;
    this.#trail = [...this.#trail.slice(1 - TRAIL_POINTS), tip];
    const points = new Float32Array(this.#trail.flatMap((point) => point.toArray()));
    const drawing = { name: "hand's trail", frame: "world", color: TRAIL_COLOR };
    this.#draw("trail", [drawing], () => lines(points, 0.7 * this.fine, TRAIL_COLOR, true));
  }

  #surround(centre) {
    const reach = this.layout.view_distance_m;
    Object.assign(this.scene.fog, { near: 0.9 * this.camera.distance, far: 5.5 * this.camera.distance });
    groundUniforms.shade.value.set(centre.x, centre.y, centre.z, this.layout.goal_link ? 1e-6 : reach / 4.5);
    this.sun.target.position.copy(centre);
    this.sun.position.set(-0.3, -0.65, 0.7).multiplyScalar(2 * reach).add(centre);
    if (this.floor.visible) this.floor.position.set(centre.x, centre.y, new THREE.Box3().setFromObject(this.model.root).min.z);
  }
}
