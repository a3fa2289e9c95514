// A sphere far larger than the robot is drawn as a planet, with clouds and a hazy limb.

import * as THREE from "./three.module.js";

const vertexShader = `
  varying vec3 place, outward, sight;
  void main() {
    vec4 seen = modelViewMatrix * vec4(position, 1.0);
    place = position;
    outward = normalMatrix * normal;
    sight = -seen.xyz;
    gl_Position = projectionMatrix * seen;
  }`;
const fragmentShader = `
  uniform vec3 sea;
  varying vec3 place, outward, sight;
  void main() {
    vec3 wind = 90.0 * place;
    for (float size = 1.0; size < 12.0; size *= 1.9) wind += 0.9 * sin(size * wind.yzx + size) / size;
    float cloud = smoothstep(0.15, 1.3, sin(wind.x) * sin(wind.y) + 0.4 * sin(wind.z));
    float limb = exp(-7.0 * max(dot(normalize(outward), normalize(sight)), 0.0));
    gl_FragColor = vec4(mix(mix(sea, vec3(0.85, 0.9, 0.95), 0.6 * cloud), vec3(0.5, 0.75, 1.0), limb), 1.0);
  }`;

export function planet(color) {
  const uniforms = { sea: { value: new THREE.Vector3(...color) } };
  return new THREE.Mesh(new THREE.SphereGeometry(0.5, 128, 64), new THREE.ShaderMaterial({ uniforms, vertexShader, fragmentShader }));
}
