// What is on the page. Whoever changes it calls `changed`, and everything is drawn again from it.
// Positions on a section are [row, column], counted from 0 at the centre of the first cell.

export const SLICE = "slice";

export const state = {
  overview: null,
  // The section asked for. `shown` follows once it has arrived.
  wanted: { direction: null, index: 0 },
  // { direction, index, title, across, down, window, pictures: Map of layer to picture }
  shown: null,
  busy: null,
  problem: null,
  // For each direction, the part in view; none means the whole section.
  viewports: {},
  display: { colours: "Grey", gainDb: 0, balance: "none", wiggles: false, opacity: 0.6 },
  compare: "",
  swipe: 0.5,
  showsSide: false,
  peeking: false,
  cursor: null,
  facts: [],
  // The row chosen in the list: { direction, index, node, name }.
  finding: null,
  // The task being labelled, and each task's sheet for the section shown; see labels.js.
  task: null,
  sheets: new Map(),
  editing: false,
  selected: null,
  // The nodes of the line being drawn, and the marks as they look in the middle of a drag.
  drawing: null,
  preview: null,
};

const renderers = [];
let scheduled = false;

export function onChange(renderer) {
  renderers.push(renderer);
}

export function changed() {
  if (scheduled) return;
  scheduled = true;
  requestAnimationFrame(() => {
    scheduled = false;
    for (const render of renderers) render();
  });
}

export function report(error) {
  state.problem = error.message;
  changed();
}

export function samePlace(one, other) {
  return Boolean(one && other) && one.direction === other.direction && one.index === other.index;
}

export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}
