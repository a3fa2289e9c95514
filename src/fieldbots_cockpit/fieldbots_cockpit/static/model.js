// The robot: a tree of links that follows the joint states.

import { dispose, lines, setPose, solid, triangles, unpack } from "./shapes.js";
import * as THREE from "./three.module.js";

const BONE = [0.7, 0.72, 0.75, 1];

// As in RViz, a mesh's own colours come before the URDF's.
function parts({ kind, size, pose, color, mesh }, meshes) {
  const diameter = 2 * size[0];
  const sides = { box: size, cylinder: [diameter, diameter, size[1]], sphere: [diameter, diameter, diameter] }[kind];
  const objects = sides
    ? [solid(kind === "box" ? "cube" : kind, sides, color)]
    : meshes[mesh].map((part) => triangles({ scale: size, color: part.color ?? color }, unpack(part.points), "lit"));
  for (const object of objects) setPose(object, pose).castShadow = color[3] > 0.9;
  return objects;
}

export class Model {
  constructor({ root, links, joints, meshes, cameras }, boneWidth) {
    this.cameras = cameras;
    this.links = new Map(links.map(({ name }) => [name, new THREE.Group()]));
    this.root = this.links.get(root);
    const bare = links.every(({ solids }) => !solids.length);
    for (const { name, solids, meshed } of links) {
      for (const each of solids) this.links.get(name).add(...parts(each, meshes));
      if (solids.length || !(meshed || bare)) continue;
      // With no shape that we can draw, a link is shown as sticks to its joints.
      const ends = joints.filter(({ parent }) => parent === name).flatMap(({ pose }) => [0, 0, 0, ...pose.slice(0, 3)]);
      this.links.get(name).add(lines(new Float32Array(ends), boneWidth, BONE, false), solid("sphere", Array(3).fill(2 * boneWidth), BONE));
    }
    this.joints = joints.map(({ name, kind, parent, child, pose, axis }) => {
      const link = this.links.get(child);
      this.links.get(parent).add(setPose(new THREE.Group(), pose).add(link));
      return { name, kind, link, axis: new THREE.Vector3(...axis), value: 0 };
    });
  }

  // Moves the joints by `share` of the way to `values`, and returns the largest distance that one had to go.
  bend(values, share) {
    let largest = 0;
    for (const joint of this.joints) {
      const gap = (values[joint.name] ?? joint.value) - joint.value;
      largest = Math.max(largest, Math.abs(gap));
      joint.value += Math.abs(gap) > Math.PI ? gap : gap * share; // An encoder may wrap.
      if (joint.kind === "prismatic") joint.link.position.copy(joint.axis).multiplyScalar(joint.value);
      else if (joint.kind === "revolute" || joint.kind === "continuous") joint.link.quaternion.setFromAxisAngle(joint.axis, joint.value);
    }
    return largest;
  }

  dispose() {
    dispose(this.root);
  }
}
