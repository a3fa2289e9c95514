// URDF solids and RViz markers as three.js objects. Lines are tubes, since WebGL's own are one pixel wide.

import { GroundMaterial } from "./ground.js";
import { planet } from "./planet.js";
import * as THREE from "./three.module.js";

const { Matrix4, Quaternion, Vector3 } = THREE;
const UP = new Vector3(0, 0, 1);
const MOST_TUBES = 600;
const MOST_BEADS = 100;
const alongZ = (geometry) => geometry.rotateX(Math.PI / 2);
const UNIT = {
  cube: new THREE.BoxGeometry(),
  sphere: new THREE.SphereGeometry(0.5, 24, 14),
  cylinder: alongZ(new THREE.CylinderGeometry(0.5, 0.5, 1, 28)),
  bead: new THREE.SphereGeometry(0.5, 10, 6),
  speck: new THREE.OctahedronGeometry(0.6),
  tube: alongZ(new THREE.CylinderGeometry(0.5, 0.5, 1, 5, 1, true)),
  cone: alongZ(new THREE.ConeGeometry(0.5, 1, 12)),
};
const SHARED = new Set(Object.values(UNIT));
const KINDS = {
  lit: THREE.MeshLambertMaterial,
  ground: GroundMaterial,
  flat: THREE.MeshBasicMaterial,
  line: THREE.LineBasicMaterial,
  dot: THREE.PointsMaterial,
};
const materials = new Map();

export function unpack(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = letters.charCodeAt(index);
  return new Float32Array(bytes.buffer);
}

// Whether two lists of markers differ by less than `fine`, in metres, and in all else hardly.
export function lookAlike(these, those, fine) {
  const near = (a, b, most) => a.length === b.length && a.every((value, index) => Math.abs(value - b[index]) < most);
  const alike = (a, b) =>
    a.name === b.name && a.shape === b.shape && a.frame === b.frame && near(a.color, b.color, 0.01) &&
    near([...a.pose.slice(0, 3), ...a.scale], [...b.pose.slice(0, 3), ...b.scale], fine) && near(a.pose.slice(3), b.pose.slice(3), 0.002) &&
    a.points.length === b.points.length && (a.points === b.points || near(unpack(a.points), unpack(b.points), fine));
  return these?.length === those.length && these.every((each, index) => alike(each, those[index]));
}

export function setPose(object, pose) {
  object.position.fromArray(pose);
  object.quaternion.fromArray(pose, 3).normalize();
  return object;
}

// Materials are kept: the shader of a disposed one would be compiled again for the next picture.
function material(kind, color, options = {}) {
  const rounded = color.map((value) => Math.round(Math.max(0, Math.min(1, value)) * 64) / 64);
  const key = JSON.stringify([kind, rounded, options]);
  if (!materials.has(key)) {
    const opacity = rounded[3];
    materials.set(key, new KINDS[kind]({ color: new THREE.Color(...rounded.slice(0, 3)), opacity, transparent: opacity < 1, depthWrite: opacity > 0.9, ...options }));
  }
  return materials.get(key);
}

export function dispose(object) {
  object.parent?.remove(object);
  object.traverse((part) => {
    if (part.geometry && !SHARED.has(part.geometry)) part.geometry.dispose();
    if (part.isInstancedMesh) part.dispose();
  });
}

export function solid(shape, scale, color, surface = "lit") {
  const mesh = surface === "planet" ? planet(color) : new THREE.Mesh(UNIT[shape], material(surface, color));
  mesh.scale.fromArray(scale.map((side) => side || 1e-6));
  return mesh;
}

function span(from, to, width) {
  const along = to.clone().sub(from);
  const length = along.length() || 1e-9;
  const turn = new Quaternion().setFromUnitVectors(UP, along.divideScalar(length));
  return new Matrix4().compose(from.clone().lerp(to, 0.5), turn, new Vector3(width, width, length));
}

function instances(shape, kind, color, matrices) {
  const mesh = new THREE.InstancedMesh(UNIT[shape], material(kind, color, { name: "instanced" }), matrices.length);
  matrices.forEach((matrix, index) => mesh.setMatrixAt(index, matrix));
  return mesh;
}

// Lines, arrows and beads show faintly through whatever is in front of them, which is mostly the robot itself.
export function showThrough(object, color) {
  const faint = material("flat", [...color.slice(0, 3), 0.4 * color[3]], { name: "instanced", depthFunc: THREE.GreaterDepth });
  for (const mesh of [object, ...object.children].filter((each) => each.isInstancedMesh)) {
    const ghost = new THREE.InstancedMesh(mesh.geometry, faint, mesh.count);
    ghost.instanceMatrix.copy(mesh.instanceMatrix);
    mesh.add(ghost);
  }
  return object;
}

const vectors = (points) => Array.from({ length: points.length / 3 }, (_, index) => new Vector3().fromArray(points, 3 * index));
const geometryOf = (points) => new THREE.BufferGeometry().setAttribute("position", new THREE.BufferAttribute(points, 3));

export function lines(points, width, color, joined) {
  if (points.length / (joined ? 3 : 6) > MOST_TUBES) {
    return new (joined ? THREE.Line : THREE.LineSegments)(geometryOf(points), material("line", color));
  }
  const ends = vectors(points);
  const matrices = [];
  for (let index = 1; index < ends.length; index += joined ? 1 : 2) matrices.push(span(ends[index - 1], ends[index], width));
  return instances("tube", "flat", color, matrices);
}

function arrow({ scale, color }, points) {
  const given = points.length >= 6;
  const [from, to] = given ? vectors(points) : [new Vector3(), new Vector3(scale[0], 0, 0)];
  const length = from.distanceTo(to) || 1e-9;
  const [shaft, head] = given ? scale : [scale[1], 2 * scale[1]];
  const neck = to.clone().lerp(from, Math.min(1, given && scale[2] ? scale[2] / length : 0.23));
  return new THREE.Group().add(
    instances("tube", "flat", color, [span(from, neck, shaft)]),
    instances("cone", "flat", color, [span(neck, to, head)]),
  );
}

export function triangles({ scale, color }, points, surface) {
  const geometry = geometryOf(points.subarray(0, points.length - (points.length % 9)));
  geometry.computeVertexNormals();
  const mesh = new THREE.Mesh(geometry, material(surface, color, { side: THREE.DoubleSide }));
  mesh.scale.fromArray(scale.map((side) => side || 1));
  return mesh;
}

// A cloud has no colours of its own, so it is tinted by height.
function cloud(points, size) {
  const heights = points.filter((_, index) => index % 3 === 2);
  const low = heights.reduce((a, b) => Math.min(a, b), Infinity);
  const range = Math.max(heights.reduce((a, b) => Math.max(a, b), low) - low, 20 * size);
  const colors = new Float32Array(points.length);
  const tint = new THREE.Color();
  heights.forEach((z, index) => tint.setHSL(0.56 + (0.33 * (z - low)) / range, 1, 0.52).toArray(colors, 3 * index));
  const geometry = geometryOf(points).setAttribute("color", new THREE.BufferAttribute(colors, 3));
  return new THREE.Points(geometry, material("dot", [1, 1, 1, 1], { size: 2.6 * size, vertexColors: true }));
}

// `fine` is a width in metres that is just visible, and `surface` is "lit", "ground" or "planet".
export function marker(drawing, fine, surface) {
  const { shape, scale, color } = drawing;
  const points = unpack(drawing.points);
  let object;
  if (shape === "arrow") object = arrow(drawing, points);
  else if (shape === "triangle_list") object = triangles(drawing, points, surface);
  else if (shape.startsWith("line")) object = lines(points, Math.max(scale[0], fine / 2), color, shape === "line_strip");
  else if (shape === "points" && !scale[0]) object = cloud(points, fine);
  else if (shape === "points") object = new THREE.Points(geometryOf(points), material("dot", color, { size: 2 * scale[0], fog: false }));
  else if (shape === "sphere_list") {
    const size = new Vector3(...scale.map((side) => side || scale[0]));
    object = instances(points.length > 3 * MOST_BEADS ? "speck" : "bead", "flat", color, vectors(points).map((at) => new Matrix4().compose(at, new Quaternion(), size)));
  } else object = solid(shape, scale, color, surface);
  return setPose(object, drawing.pose);
}
