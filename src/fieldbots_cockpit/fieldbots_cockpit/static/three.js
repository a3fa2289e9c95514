// three.js is installed as a classic script, which sets a global.

import "./three.min.js";

export default globalThis.THREE;
