// The mouse on the picture: zooming, panning, the swipe, the readout, and handing over to a tool.

import { at, get } from "./api.js";
import { byId } from "./dom.js";
import { activeSheet, marksOf } from "./labels.js";
import { selectNamed } from "./listing.js";
import { loadSoon } from "./loading.js";
import { changed, clamp, onChange, state } from "./state.js";
import { finishDrawing, markAt, nameAt, press } from "./tools.js";
import { Viewport } from "./viewport.js";

const CLICK_PIXELS = 4;
const SWIPE_REACH_PIXELS = 10;
const ZOOM_A_WHEEL_PIXEL = 0.0015;
const PIXELS_A_WHEEL_LINE = 32;
const READOUT_AFTER_MS = 60;
const [MAIN_BUTTON, SECOND_BUTTON] = [0, 2];

let held = null;
let pixel = null;
let readout = { key: null, timer: null };

function onSwipe([x]) {
  const { frame } = new Viewport();
  return state.compare && Math.abs(x - frame.x - state.swipe * frame.width) < SWIPE_REACH_PIXELS;
}

function swipeTo([x]) {
  const { frame } = new Viewport();
  state.swipe = clamp((x - frame.x) / frame.width, 0, 1);
}

function isEditing() {
  return state.editing && activeSheet() !== null;
}

function gestureFor(event) {
  if (!new Viewport().holds(...pixel)) return {};
  if (event.button === MAIN_BUTTON && onSwipe(pixel) && !state.drawing) return { drag: swipeTo };
  const isTool = [MAIN_BUTTON, SECOND_BUTTON].includes(event.button) && !event.shiftKey;
  if (isEditing() && isTool) return press(pixel, event.button === SECOND_BUTTON);
  const name = event.button === MAIN_BUTTON && nameAt(pixel)?.name;
  return name ? { click: () => selectNamed(name) } : {};
}

function down(event) {
  document.activeElement.blur();
  event.target.setPointerCapture(event.pointerId);
  held = { gesture: gestureFor(event), sheets: state.sheets, last: pixel, moved: false };
}

function move() {
  if (!held) return;
  const [right, lower] = [pixel[0] - held.last[0], pixel[1] - held.last[1]];
  held.moved ||= Math.hypot(right, lower) > CLICK_PIXELS;
  if (!held.moved) return;
  held.last = pixel;
  if (held.gesture.drag) {
    held.gesture.drag(pixel);
  } else {
    new Viewport().pan(right, lower);
    loadSoon();
  }
}

function up() {
  // A key may have changed the section in the middle of the gesture.
  if (held?.sheets === state.sheets) (held.moved ? held.gesture.drop : held.gesture.click)?.();
  held = state.preview = null;
}

function wheel(event) {
  event.preventDefault();
  const viewport = new Viewport();
  const { frame } = viewport;
  const distance = event.deltaY * (event.deltaMode ? PIXELS_A_WHEEL_LINE : 1);
  const factor = Math.exp(distance * ZOOM_A_WHEEL_PIXEL);
  const [onLeftAxis, onLowerAxis] = [pixel[0] < frame.x, pixel[1] > frame.y + frame.height];
  viewport.zoom(...pixel, onLowerAxis ? 1 : factor, onLeftAxis ? 1 : factor);
  loadSoon();
}

function cursorStyle() {
  if (!state.cursor) return "default";
  if (held?.moved && !held.gesture.drag) return "grabbing";
  if (onSwipe(pixel)) return "ew-resize";
  if (!isEditing()) return "crosshair";
  const { shape } = state.task.editor;
  const movable = shape !== "pick" && !state.drawing;
  return movable && markAt(marksOf(activeSheet()), shape, pixel) ? "move" : "cell";
}

// The picture holds rounded and gained values, so the true ones are asked for when the hand rests.
function askForFacts() {
  const cell = state.cursor?.node.map(Math.round);
  const key = cell ? `${at(state.shown)} ${cell}` : null;
  if (key === readout.key) return;
  clearTimeout(readout.timer);
  state.facts = [];
  const ask = async () => {
    const [rows, columns] = cell.map((index) => `${index}:${index + 1}:1`);
    const answer = await get(`point/${at(state.shown)}`, { rows, columns }).catch(() => null);
    if (answer && key === readout.key) state.facts = answer.facts;
    changed();
  };
  readout = { key, timer: cell && setTimeout(ask, READOUT_AFTER_MS) };
}

function follow() {
  if (!state.shown) return;
  const viewport = new Viewport();
  state.cursor = pixel && viewport.holds(...pixel) ? { pixel, node: viewport.node(...pixel) } : null;
  byId("ink").style.cursor = cursorStyle();
  askForFacts();
}

export function setUpPointer() {
  const canvas = byId("ink");
  const handlers = {
    pointerdown: down,
    pointermove: move,
    pointerup: up,
    // The second press may slip far enough to count as a drag.
    dblclick: finishDrawing,
    pointercancel: () => (held = state.preview = null),
    pointerleave: () => (pixel = null),
    wheel,
  };
  for (const [name, handle] of Object.entries(handlers)) {
    const listener = (event) => {
      if (!state.shown) return;
      const corner = canvas.getBoundingClientRect();
      pixel = [event.clientX - corner.left, event.clientY - corner.top];
      handle(event);
      follow();
      changed();
    };
    canvas.addEventListener(name, listener, { passive: false });
  }
  canvas.addEventListener("contextmenu", (event) => state.editing && event.preventDefault());
  onChange(follow);
}
