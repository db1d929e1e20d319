// What the mouse does to marks, for each shape. A tool's `press` returns a gesture with any of
// `drag`, `drop` and `click`; one with no `drag` leaves the dragging to pan the view.

import { activeSheet, letGo, marksOf, setMarks, without } from "./labels.js";
import { changed, clamp, state } from "./state.js";
import { faultsOnSlice, sceneTask } from "./surfaces.js";
import { Viewport } from "./viewport.js";

const REACH_PIXELS = 8;
const FEWEST_NODES = { line: 2, outline: 3, point: 1, pick: 1 };

// Where the last node was clicked. The node itself is on a whole trace, which may be far from it.
let lastClick = null;

function distanceToSegment([x, y], [x0, y0], [x1, y1]) {
  const [across, down] = [x1 - x0, y1 - y0];
  const share = clamp(((x - x0) * across + (y - y0) * down) / (across ** 2 + down ** 2 || 1), 0, 1);
  return Math.hypot(x - x0 - share * across, y - y0 - share * down);
}

// The nearest node as { mark, node }, or else the nearest segment as { mark, after }.
export function markAt(marks, shape, pixel) {
  const viewport = new Viewport();
  const [nodes, segments] = [[], []];
  marks.forEach(({ nodes: own }, mark) => {
    const pixels = own.map((node) => viewport.pixel(node));
    pixels.forEach((here, node) => {
      nodes.push({ mark, node, distance: distanceToSegment(pixel, here, here) });
      const next = pixels[node + 1] ?? (shape === "outline" ? pixels[0] : null);
      if (next) segments.push({ mark, after: node, distance: distanceToSegment(pixel, here, next) });
    });
  });
  const nearest = (hits) =>
    hits.filter((hit) => hit.distance < REACH_PIXELS).sort((a, b) => a.distance - b.distance)[0];
  return nearest(nodes) ?? nearest(segments) ?? null;
}

function withNodes(marks, index, nodes) {
  return marks.with(index, { ...marks[index], nodes });
}

function commitPreview() {
  const marks = state.preview;
  state.preview = null;
  if (marks) setMarks(marks);
}

export function deleteSelected() {
  const [sheet, index] = [activeSheet(), state.selected];
  letGo();
  if (sheet && index !== null) setMarks(without(sheet, [index]));
}

export function finishDrawing() {
  state.drawing = null;
  changed();
}

// A line is saved as soon as it has enough nodes, and again with each further one.
function addNode(marks, shape, pixel) {
  const viewport = new Viewport();
  const node = viewport.node(...pixel);
  const isNear = (one, other, reach) => distanceToSegment(one, other, other) < reach;
  if (state.drawing) {
    const isOnLast = isNear(viewport.pixel(node), viewport.pixel(state.drawing.at(-1)), REACH_PIXELS / 2);
    if (isOnLast || isNear(pixel, lastClick, REACH_PIXELS)) return finishDrawing();
  }
  lastClick = pixel;
  const nodes = [...(state.drawing ?? []), node];
  state.drawing = shape === "point" ? null : nodes;
  if (nodes.length > FEWEST_NODES[shape]) {
    setMarks(withNodes(marks, state.selected, nodes));
  } else if (nodes.length === FEWEST_NODES[shape]) {
    state.selected = marks.length;
    setMarks([...marks, { nodes }]);
  } else {
    state.selected = null;
  }
}

function moveGesture(marks, hit, pixel) {
  const { nodes } = marks[hit.mark];
  const from = new Viewport().node(...pixel);
  const wasSelected = state.selected === hit.mark;
  state.selected = hit.mark;
  return {
    drag(now) {
      const to = new Viewport().node(...now);
      const shift = [state.shown.down, state.shown.across].map(({ count }, axis) => {
        const own = nodes.map((node) => node[axis]);
        // It stays on the section, or goes no further off than it came.
        const [least, most] = [-Math.min(...own), count - 1 - Math.max(...own)];
        return clamp(to[axis] - from[axis], Math.min(least, 0), Math.max(most, 0));
      });
      const shifted = ([row, column]) => [row + shift[0], column + shift[1]];
      const moved = "node" in hit ? nodes.with(hit.node, to) : nodes.map(shifted);
      state.preview = withNodes(marks, hit.mark, moved);
    },
    drop: commitPreview,
    click() {
      if (wasSelected && "after" in hit) {
        setMarks(withNodes(marks, hit.mark, nodes.toSpliced(hit.after + 1, 0, from)));
      }
    },
  };
}

function deleteAt(marks, shape, hit) {
  const { nodes } = marks[hit.mark];
  letGo();
  if ("node" in hit && nodes.length > FEWEST_NODES[shape]) {
    setMarks(withNodes(marks, hit.mark, nodes.toSpliced(hit.node, 1)));
  } else {
    setMarks(without(activeSheet(), [hit.mark]));
  }
}

// Every trace that the pointer passes gets a pick on its path or, when erasing, loses its own.
function sweepGesture(marks, pixel, erasing) {
  const picks = new Map(marks.map((mark) => [mark.nodes[0][1], mark]));
  let last = new Viewport().node(...pixel);
  const drag = (now) => {
    const node = new Viewport().node(...now);
    const count = Math.abs(node[1] - last[1]);
    for (let done = 0; done <= count; done++) {
      const column = last[1] + done * Math.sign(node[1] - last[1]);
      const row = count ? last[0] + ((node[0] - last[0]) * done) / count : node[0];
      if (erasing) picks.delete(column);
      else picks.set(column, { nodes: [[row, column]] });
    }
    last = node;
    state.preview = [...picks.values()].sort((a, b) => a.nodes[0][1] - b.nodes[0][1]);
  };
  drag(pixel);
  return { drag, drop: commitPreview, click: commitPreview };
}

export function press(pixel, secondary) {
  const marks = marksOf(activeSheet());
  const { shape } = state.task.editor;
  if (shape === "pick") return sweepGesture(marks, pixel, secondary);
  if (secondary && state.drawing) return { click: finishDrawing };
  const hit = state.drawing ? null : markAt(marks, shape, pixel);
  if (secondary) return { click: () => hit && deleteAt(marks, shape, hit) };
  return hit ? moveGesture(marks, hit, pixel) : { click: () => addNode(marks, shape, pixel) };
}

// The name of the model's or the user's mark at a pixel, on a section or a time slice.
export function nameAt(pixel) {
  for (const sheet of state.sheets.values()) {
    const marks = marksOf(sheet);
    const hit = markAt(marks, sheet.task.editor.shape, pixel);
    if (hit && marks[hit.mark].name) return { task: sheet.task, name: marks[hit.mark].name };
  }
  const viewport = new Viewport();
  let nearest = { distance: REACH_PIXELS, name: null };
  for (const { name, segments } of faultsOnSlice()) {
    for (const [from, to] of segments) {
      const distance = distanceToSegment(pixel, viewport.pixel(from), viewport.pixel(to));
      if (distance < nearest.distance) nearest = { distance, name };
    }
  }
  return nearest.name && { task: sceneTask(), name: nearest.name };
}

export function toolHint({ shape, noun }) {
  if (shape === "pick") {
    return "Click or drag across traces to pick. Drag with the right button to erase. Shift+drag pans.";
  }
  if (shape === "point") return `Click to add a new ${noun}, drag to move one, and right-click to delete.`;
  if (state.drawing) return `Click to add nodes. Double-click or press Enter to finish the ${noun}.`;
  if (state.selected !== null) {
    return `Drag the ${noun} or a node. Click on it to add a node. Delete removes it.`;
  }
  return `Click to start a new ${noun}. Drag one, or a node, to move it. Right-click deletes.`;
}
