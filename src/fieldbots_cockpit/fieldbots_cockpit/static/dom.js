// Text from the robot only ever enters the page through textContent, so it stays text.

export const byId = (id) => document.getElementById(id);

export function add(parent, tag, text = "", className = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  if (className) element.className = className;
  return element;
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function addSwatch(parent, color) {
  const swatch = add(parent, "i", "", "swatch");
  swatch.style.background = color;
  return swatch;
}

export function sentence(text) {
  // A topic's or a node's name keeps its spelling.
  return /^[\w/]*[_:]/.test(text) ? text : text.charAt(0).toUpperCase() + text.slice(1);
}

export const caption = (name) => sentence(name.replaceAll("_", " "));

export const fixed = (value, digits) => value.toFixed(digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−");

// Settings that outlive a reload. A browser may forbid that, and the page then starts from its defaults.
export function remembered(key, value) {
  try {
    if (value !== undefined) localStorage.setItem(key, value);
    return localStorage.getItem(key);
  } catch {
    return null;
  }
}

// The same in the page and in its worker.
export const clockS = () => (performance.timeOrigin + performance.now()) / 1000;

export const socketUrl = (path) => `${location.protocol.replace("http", "ws")}//${location.host}${path}${location.search}`;
