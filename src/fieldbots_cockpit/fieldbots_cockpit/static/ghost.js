// A see-through twin of the base or the hand. It shows where the commands under way will take it, or a plan's end.
// Its poses are in `odom`.

import { clockS } from "./dom.js";
import * as THREE from "./three.module.js";

const { Matrix4, Quaternion, Vector3 } = THREE;
const SHOWN_FROM_S = 0.1;
const STEP_S = 0.05;
const TRACK_POINTS = 24;
const HAND_AHEAD_S = 2;
const PLANNING_PACE = 2; // A base's ghost is quicker than the base.
const MOST_POSES = 300;
const SKIN = new THREE.MeshBasicMaterial({ color: 0x7fe0ff, transparent: true, opacity: 0.28, depthWrite: false });
const copy = ({ position, quaternion }) => ({ position: position.clone(), quaternion: quaternion.clone() });
const matrix = ({ position, quaternion }) => new Matrix4().compose(position, quaternion, new Vector3(1, 1, 1));

export class Ghost {
  isPlanning = false;
  track = []; // Lines in the world: a base's two sides, or a hand's way with a cross at its end.
  route = [];
  #layout;
  #odom;
  #model;
  #tip;
  #twins = [];
  #box = new THREE.Box3();
  #commands = [{ time: 0, twist: [0, 0, 0, 0, 0, 0] }];
  #delay = 0;
  #end = null;
  #movedAt = 0;
  #isFrozen = false;

  constructor(layout, odom) {
    [this.#layout, this.#odom] = [layout, odom];
  }

  // Call it while the model still stands at the origin.
  copy(model) {
    for (const [, twin] of this.#twins) twin.removeFromParent();
    this.#model = model;
    this.#tip = model.links.get(this.#layout.goal_link) ?? model.root;
    this.#box.setFromObject(model.root);
    let body = this.#tip;
    while (body !== model.root && !body.getObjectByProperty("isMesh", true)) body = body.parent;
    this.#twins = body.getObjectsByProperty("isMesh", true).filter((mesh) => !mesh.isInstancedMesh).map((mesh) => {
      const twin = Object.assign(new THREE.Mesh(mesh.geometry, SKIN), { matrixAutoUpdate: false, visible: false });
      this.#odom.add(twin);
      return [mesh, twin];
    });
  }

  steer({ twist, planning, delay, time }) {
    this.#edit(time);
    this.#commands = [...this.#commands.filter((_, index, all) => !(all[index + 1]?.time < time - delay)), { time, twist }];
    [this.isPlanning, this.#delay] = [planning, delay];
  }

  clear() {
    [this.#end, this.route, this.#isFrozen] = [null, [], false];
  }

  // The plan has been sent. It stays in sight, and the next edit begins another.
  freeze() {
    this.#isFrozen = true;
  }

  goTo(point) {
    const end = this.#begin();
    const way = point.clone().sub(end.position).setZ(0);
    if (!this.#layout.goal_link) end.quaternion.setFromAxisAngle(new Vector3(0, 0, 1), Math.atan2(way.y, way.x));
    end.position.add(way).setZ(this.#layout.goal_link ? end.position.z : point.z - this.#box.min.z);
    this.#extend();
  }

  plan() {
    if (!this.#end) return null;
    const isAtEnd = this.route.length > 1 && this.route.at(-1).position.distanceTo(this.#end.position) < this.#spacing / 2;
    const poses = [...(isAtEnd ? this.route.slice(0, -1) : this.route), this.#end];
    return {
      poses: poses.map(({ position, quaternion }) => [...position, ...quaternion].map((value) => Number(value.toFixed(5)))),
      offset: this.#end.position.clone().sub(poses[0].position).applyQuaternion(poses[0].axes.clone().invert()).toArray(),
      length: poses.slice(1).reduce((sum, pose, index) => sum + pose.position.distanceTo(poses[index].position), 0),
    };
  }

  // True while it moves.
  advance() {
    if (!this.#model) return false;
    const now = clockS();
    this.#edit(now);
    const tip = this.#place(this.#tip);
    const pose = copy(this.#end ?? tip);
    let isMoving = this.#commands.at(-1).twist.some(Boolean);
    // What we see is half a round trip old, and what we send takes the other half.
    for (const [index, { time, twist }] of this.isPlanning ? [] : this.#commands.entries()) {
      const seconds = (this.#commands[index + 1]?.time ?? now) - Math.max(time, now - this.#delay);
      if (seconds > 0 && twist.some(Boolean)) isMoving = Boolean(this.#move(pose, twist, seconds));
    }
    const isShown = this.isPlanning ? Boolean(this.#end) : isMoving && this.#delay > SHOWN_FROM_S;
    const changed = isShown !== this.#twins[0]?.[1].visible;
    const shift = matrix(pose).multiply(this.#tip.matrixWorld.clone().invert());
    for (const [mesh, twin] of this.#twins) {
      if ((twin.visible = isShown)) mesh.updateWorldMatrix(true, false), twin.matrix.multiplyMatrices(shift, mesh.matrixWorld);
    }
    this.#predict(tip, pose);
    return isMoving || (changed && this.#twins.length > 0);
  }

  get #spacing() {
    return this.#layout.view_distance_m / 10;
  }

  #place(link) {
    const pose = { position: new Vector3(), quaternion: new Quaternion() };
    this.#odom.updateWorldMatrix(true, false);
    link.updateWorldMatrix(true, false);
    this.#odom.matrixWorld.clone().invert().multiply(link.matrixWorld).decompose(pose.position, pose.quaternion, new Vector3());
    return pose;
  }

  // A base's twist is in its own axes, and a hand's in those of the base.
  #move(pose, twist, seconds) {
    const base = this.#layout.goal_link && this.#place(this.#model.root).quaternion;
    const steps = Math.min(Math.ceil(Math.abs(seconds) / STEP_S), 100);
    for (let step = 0; step < steps; step++) {
      const [linear, angular] = [0, 3].map((at) => new Vector3().fromArray(twist, at).applyQuaternion(base || pose.quaternion).multiplyScalar(seconds / steps));
      pose.position.add(linear);
      pose.quaternion.premultiply(new Quaternion().setFromAxisAngle(angular.clone().normalize(), angular.length()));
    }
    return pose;
  }

  #begin() {
    if (this.#isFrozen) this.clear();
    if (!this.#end) this.route = [{ ...copy((this.#end = this.#place(this.#tip))), axes: this.#place(this.#model.root).quaternion }];
    return this.#end;
  }

  #extend() {
    if (this.#layout.takes_routes && this.route.length < MOST_POSES) this.route.push(copy(this.#end));
  }

  #edit(time) {
    const { twist } = this.#commands.at(-1);
    const seconds = (time - this.#movedAt) * (this.#layout.goal_link ? 1 : PLANNING_PACE);
    this.#movedAt = time;
    if (!this.isPlanning || !this.#model || !twist.some(Boolean)) return;
    const end = this.#move(this.#begin(), twist, seconds);
    if (end.position.distanceTo(this.route.at(-1).position) > this.#spacing) this.#extend();
  }

  #predict(tip, pose) {
    const { view_distance_m: reach, goal_link: hand } = this.#layout;
    let twist = this.isPlanning ? [0, 0, 0, 0, 0, 0] : this.#commands.at(-1).twist;
    const poses = [...(this.#end ? this.route : [tip]), copy(pose)];
    if (!hand && !twist[0] && !twist[1]) twist = [1, 0, 0, 0, 0, 0];
    const seconds = hand ? HAND_AHEAD_S : Math.min(reach / Math.hypot(twist[0], twist[1]), 2 / Math.abs(twist[5]));
    for (let step = 0; step < TRACK_POINTS && !this.#end; step++) poses.push(this.#move(copy(poses.at(-1)), twist, seconds / TRACK_POINTS));
    const at = ({ position, quaternion }, ...offset) => this.#odom.localToWorld(new Vector3(...offset).applyQuaternion(quaternion).add(position));
    const { min, max } = this.#box;
    const arm = reach / 100;
    const cross = [[arm, 0, 0], [0, arm, 0], [0, 0, arm]].map((end) => [at(pose, ...end), at(pose, ...end.map((value) => -value))]);
    this.track = hand ? [poses.map((each) => at(each, 0, 0, 0)), ...cross] : [min.y, max.y].map((y) => poses.map((each) => at(each, 0, y, min.z)));
  }
}
