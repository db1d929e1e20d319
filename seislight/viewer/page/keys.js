// The keyboard. index.html lists the keys for the user.

import { COLOUR_MAPS } from "./colours.js";
import { byId } from "./dom.js";
import { redo, toggleEditing, undo } from "./labelling.js";
import { flipVerdict, inTurn, letGo, toggleInterpreted } from "./labels.js";
import { chooseNext } from "./listing.js";
import { step, turn, zoomOut, zoomToMarks } from "./navigation.js";
import { toggleSide } from "./side.js";
import { SLICE, changed, clamp, state } from "./state.js";
import { deleteSelected, finishDrawing } from "./tools.js";

const LONG_STEP = 10;
const GAIN_STEP_DB = 3;

function addGain(decibels) {
  const { min, max } = byId("gain");
  state.display.gainDb = clamp(state.display.gainDb + decibels, Number(min), Number(max));
}

function nextColours() {
  const names = Object.keys(COLOUR_MAPS);
  state.display.colours = names[(names.indexOf(state.display.colours) + 1) % names.length];
}

function escape() {
  letGo();
  state.problem = state.finding = null;
}

const KEYS = {
  arrowleft: (event) => step(event.shiftKey ? -LONG_STEP : -1),
  arrowright: (event) => step(event.shiftKey ? LONG_STEP : 1),
  arrowup: () => chooseNext(-1),
  arrowdown: () => chooseNext(1),
  i: () => turn("inline"),
  x: () => turn("crossline"),
  t: () => turn(SLICE),
  0: zoomOut,
  z: zoomToMarks,
  "+": () => addGain(GAIN_STEP_DB),
  "=": () => addGain(GAIN_STEP_DB),
  "-": () => addGain(-GAIN_STEP_DB),
  c: nextColours,
  w: () => (state.display.wiggles = !state.display.wiggles),
  h: () => (state.peeking = true),
  e: toggleEditing,
  v: () => inTurn(state.wanted, flipVerdict),
  s: toggleSide,
  delete: deleteSelected,
  backspace: deleteSelected,
  // Enter confirms only with Shift, so that a second press after drawing confirms nothing.
  enter: (event) => (event.shiftKey ? inTurn(state.wanted, toggleInterpreted) : finishDrawing()),
  escape,
  "?": () => byId("help").showModal(),
};
const KEYS_WITH_CONTROL = { z: (event) => (event.shiftKey ? redo() : undo()), y: redo };

// A control that was reached with Tab, or is being typed in, keeps the keys that work it.
function belongsToControl({ target, key }) {
  if (byId("help").open || target.matches("#number, .name")) return true;
  return target.matches("input, select, button, summary") && /^(Arrow|Enter)/.test(key);
}

function stopPeeking() {
  state.peeking = false;
  changed();
}

export function setUpKeys() {
  document.addEventListener("keydown", (event) => {
    const keys = event.ctrlKey || event.metaKey ? KEYS_WITH_CONTROL : KEYS;
    const act = keys[event.key.toLowerCase()];
    if (!act || event.altKey || belongsToControl(event)) return;
    event.preventDefault();
    act(event);
    changed();
  });
  document.addEventListener("keyup", (event) => event.key.toLowerCase() === "h" && stopPeeking());
  window.addEventListener("blur", stopPeeking);
  // After the mouse has used a control, the arrows go back to stepping.
  document.addEventListener("click", ({ detail }) => {
    const used = document.activeElement;
    if (detail && !used.matches("#number, .name, select")) used.blur();
  });
  document.addEventListener("change", ({ target }) => {
    if (target.matches("select, .name")) target.blur();
  });
}
