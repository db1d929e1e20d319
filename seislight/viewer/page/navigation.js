// Move between sections. The address's fragment keeps the place, so that a reload returns to it.

import { marksOf } from "./labels.js";
import { load } from "./loading.js";
import { SLICE, clamp, samePlace, state } from "./state.js";
import { sceneTask } from "./surfaces.js";
import { Viewport } from "./viewport.js";

const MARGIN_AROUND_MARKS = 0.25;
const LEAST_MARGIN_CELLS = 20;
const REMEMBER_AFTER_MS = 150;
// The last index in each direction. In a volume, together they are one point.
export const focus = {};
let remembering = null;

export function goTo({ direction, index }) {
  const { count } = state.overview.directions[direction];
  focus[direction] = clamp(index, 0, count - 1);
  state.wanted = { direction, index: focus[direction] };
  // Browsers limit how often the address may change, and a held key would pass that limit.
  if (remembering === null) remember();
  load();
}

function remember() {
  const fragment = `#${state.wanted.direction}/${state.wanted.index}`;
  remembering = null;
  if (location.hash === fragment) return;
  history.replaceState(null, "", fragment);
  remembering = setTimeout(remember, REMEMBER_AFTER_MS);
}

export function step(count) {
  goTo({ direction: state.wanted.direction, index: state.wanted.index + count });
}

export function start() {
  const { directions, kind } = state.overview;
  for (const [direction, axis] of Object.entries(directions)) {
    focus[direction] = kind === "3d" ? Math.floor(axis.count / 2) : 0;
  }
  const [direction, index] = location.hash.slice(1).split("/");
  if (Object.hasOwn(directions, direction) && /^\d+$/.test(index)) {
    goTo({ direction, index: Number(index) });
  } else {
    turn(Object.keys(directions)[0]);
  }
}

function focusOn(direction, [row, column]) {
  if (state.overview.kind !== "3d") return;
  focus[direction === SLICE ? "inline" : SLICE] = Math.round(row);
  focus[direction === "crossline" ? "inline" : "crossline"] = Math.round(column);
}

// Change direction, through the cursor if it is on the picture.
export function turn(direction) {
  if (!Object.hasOwn(state.overview.directions, direction)) return;
  if (state.cursor) focusOn(state.shown.direction, state.cursor.node);
  goTo({ direction, index: focus[direction] });
}

// Stay in this direction, and go through a point of a volume.
export function showPoint(indices) {
  for (const [direction, index] of Object.entries(indices)) {
    focus[direction] = clamp(index, 0, state.overview.directions[direction].count - 1);
  }
  goTo({ direction: state.wanted.direction, index: focus[state.wanted.direction] });
}

export function jumpTo(finding) {
  state.finding = finding;
  if (finding.node) {
    focusOn(finding.direction, finding.node);
    const saved = state.viewports[finding.direction];
    const around = (middle, [low, high]) => [middle - (high - low) / 2, middle + (high - low) / 2];
    if (saved?.rows) saved.rows = around(finding.node[0], saved.rows);
    if (saved?.columns) saved.columns = around(finding.node[1], saved.columns);
  }
  // A fault is marked on a time slice too, so the user who is on one stays on one.
  const staysOnSlice = state.wanted.direction === SLICE && finding.name && finding.node && sceneTask();
  focus[finding.direction] = finding.index;
  goTo(staysOnSlice ? { direction: SLICE, index: focus[SLICE] } : finding);
}

export function zoomOut() {
  delete state.viewports[state.wanted.direction];
  load();
}

export function nodesOnScreen() {
  return [...state.sheets.values()].flatMap(marksOf).flatMap((mark) => mark.nodes);
}

export function zoomToMarks() {
  const nodes = nodesOnScreen();
  if (!nodes.length || !samePlace(state.shown, state.wanted)) return;
  const span = (axis) => {
    const low = nodes.reduce((least, node) => Math.min(least, node[axis]), Infinity);
    const high = nodes.reduce((most, node) => Math.max(most, node[axis]), -Infinity);
    const margin = Math.max(MARGIN_AROUND_MARKS * (high - low), LEAST_MARGIN_CELLS);
    return [low - margin, high + margin];
  };
  new Viewport().show(span(0), span(1));
  load();
}
