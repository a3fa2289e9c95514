// The surface of the surroundings. Plain colour shows neither speed nor slope, so it gets a grid, and a shade
// under the robot that costs far less than a shadow map.

import * as THREE from "./three.module.js";

export const groundUniforms = { cell: { value: 1 }, shade: { value: new THREE.Vector4() } };

const VERTEX = "#include <project_vertex>\nplace = (modelMatrix * vec4(transformed, 1.0)).xyz;";
const FRAGMENT = `
  vec2 cells = place.xy / cell + 1e-3;
  vec2 blur = fwidth(cells) + 1e-6;
  vec2 lines = max(1.0 - abs(fract(cells - 0.5) - 0.5) / blur, 0.0) * max(1.0 - 6.0 * blur, 0.0) * step(1e-5, blur);
  float open = smoothstep(0.3, 1.0, length((place - shade.xyz) * vec3(1.0, 1.0, 0.3)) / shade.w);
  gl_FragColor.rgb *= (1.0 - 0.16 * max(lines.x, lines.y)) * (0.72 + 0.28 * open);
  #include <tonemapping_fragment>`;

export class GroundMaterial extends THREE.MeshLambertMaterial {
  // Set back a little, so that points and lines that lie on it are not cut.
  polygonOffset = true;
  polygonOffsetFactor = 3;

  onBeforeCompile(shader) {
    Object.assign(shader.uniforms, groundUniforms);
    shader.vertexShader = `varying vec3 place;\n${shader.vertexShader.replace("#include <project_vertex>", VERTEX)}`;
    shader.fragmentShader = `varying vec3 place;\nuniform float cell;\nuniform vec4 shade;\n${shader.fragmentShader.replace("#include <tonemapping_fragment>", FRAGMENT)}`;
  }
}
