// The fault surfaces, and where they cut a time slice. A vertex is (inline, crossline, sample).

import { get } from "./api.js";
import { nameNow } from "./labels.js";
import { SLICE, changed, report, state } from "./state.js";

let surfaces = null;
let isAsked = false;
let cut = { index: null, faults: [] };

export function sceneTask() {
  return state.overview.tasks.find((task) => task.side_panel === "scene");
}

// { faults, steps, has_north }, or null until it has come.
export function surfacesNow() {
  if (!isAsked && sceneTask()) {
    isAsked = true;
    get(`task/${sceneTask().name}/scene`)
      .then((answer) => (surfaces = answer))
      .then(changed, report);
  }
  return surfaces;
}

// Faults that have been merged are chosen together.
export function isChosen(task, name) {
  return Boolean(name && state.finding?.name) && nameNow(task, name) === nameNow(task, state.finding.name);
}

function segmentsAt({ vertices, triangles }, sample) {
  const segments = [];
  for (let first = 0; first < triangles.length; first += 3) {
    const ends = [];
    for (let side = 0; side < 3; side++) {
      const [from, to] = [3 * triangles[first + side], 3 * triangles[first + ((side + 1) % 3)]];
      const [above, below] = [vertices[from + 2], vertices[to + 2]];
      if (above > sample === below > sample) continue;
      const share = (sample - above) / (below - above);
      ends.push([0, 1].map((axis) => vertices[from + axis] + share * (vertices[to + axis] - vertices[from + axis])));
    }
    if (ends.length) segments.push(ends);
  }
  return segments;
}

// For the time slice on screen, each fault's { name, segments }.
export function faultsOnSlice() {
  if (state.shown?.direction !== SLICE || !surfacesNow()) return [];
  const { index } = state.shown;
  if (cut.index !== index) {
    const faults = surfaces.faults.map((fault) => ({ name: fault.name, segments: segmentsAt(fault, index) }));
    cut = { index, faults: faults.filter((fault) => fault.segments.length) };
  }
  return cut.faults.filter((fault) => nameNow(sceneTask(), fault.name) !== null);
}
