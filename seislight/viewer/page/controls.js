// The top bar, the Display and Results panels, and the bottom lines.

import { describe, formatted, nearestIndex, numberAt } from "./axes.js";
import { COLOUR_MAPS } from "./colours.js";
import { byId, capitalised, element, setText } from "./dom.js";
import { activeSheet, nameNow } from "./labels.js";
import { load } from "./loading.js";
import { goTo, nodesOnScreen, step, turn, zoomOut, zoomToMarks } from "./navigation.js";
import { SLICE, changed, onChange, state } from "./state.js";
import { nameAt, toolHint } from "./tools.js";

const LOOKING_HINT = "The wheel zooms and dragging pans. Hold H to hide the results. ? lists the keys.";
// In a lower window, the Display panel starts closed, to leave room for the labels and the list.
const ROOMY_WINDOW_PIXELS = 900;

// Keep an input and one property of an object equal.
function bind(input, object, property) {
  const field = input.type === "checkbox" ? "checked" : "value";
  input.addEventListener("input", () => {
    object[property] = input.type === "range" ? input.valueAsNumber : input[field];
    load();
  });
  onChange(() => {
    if (String(input[field]) !== String(object[property])) input[field] = object[property];
  });
  return input;
}

function setUpStepping() {
  const { directions } = state.overview;
  for (const [direction, axis] of Object.entries(directions)) {
    const name = capitalised(direction === SLICE ? `${axis.name} slice` : axis.name);
    const button = element("button", { onclick: () => turn(direction) }, name);
    onChange(() => button.setAttribute("aria-pressed", direction === state.wanted.direction));
    byId("directions").append(button);
  }
  const [slider, number] = [byId("slider"), byId("number")];
  const goToIndex = (index) => goTo({ direction: state.wanted.direction, index });
  byId("previous").onclick = () => step(-1);
  byId("next").onclick = () => step(1);
  slider.oninput = () => goToIndex(slider.valueAsNumber);
  number.onblur = changed;
  number.onchange = () => {
    if (number.value) goToIndex(nearestIndex(directions[state.wanted.direction], number.valueAsNumber));
    number.blur();
  };
  const isOneSection = Object.values(directions).every((axis) => axis.count === 1);
  byId("stepper").hidden = byId("directions").hidden = isOneSection;
  onChange(() => {
    const { direction, index } = state.wanted;
    const axis = directions[direction];
    const digits = [0, axis.count - 1].map((end) => formatted(numberAt(axis, end)).length);
    number.style.width = `${Math.max(...digits, 4) + 4}ch`;
    slider.max = axis.count - 1;
    slider.value = index;
    if (document.activeElement !== number) number.value = formatted(numberAt(axis, index));
    byId("previous").disabled = index === 0;
    byId("next").disabled = index === axis.count - 1;
    byId("zoom-marks").disabled = !nodesOnScreen().length;
  });
}

function setUpDisplay() {
  const { display } = state;
  byId("display").open = window.innerHeight >= ROOMY_WINDOW_PIXELS;
  byId("colours").append(...Object.keys(COLOUR_MAPS).map((name) => new Option(name)));
  for (const name of ["colours", "balance", "wiggles", "opacity"]) bind(byId(name), display, name);
  bind(byId("gain"), display, "gainDb");
  onChange(() => {
    setText("gain-value", `${display.gainDb > 0 ? "+" : ""}${display.gainDb} dB`);
    setText("opacity-value", `${Math.round(100 * display.opacity)} %`);
  });
}

function checkbox(text, object, property) {
  return element("label", {}, bind(element("input", { type: "checkbox" }), object, property), text);
}

function thresholdSlider(task) {
  const id = `threshold-${task.name}`;
  const slider = element("input", { id, type: "range", min: 0.01, max: 0.99, step: 0.01 });
  const value = element("output");
  onChange(() => (value.textContent = task.threshold.toFixed(2)));
  return element(
    "div",
    { className: "fields" },
    element("label", { htmlFor: id }, "Threshold"),
    element("span", { className: "slide" }, bind(slider, task, "threshold"), value),
  );
}

function setUpResults() {
  const tasks = state.overview.tasks.filter((task) => task.has_results);
  for (const task of tasks) {
    const overlays = task.layers.filter((layer) => layer.style !== "image");
    const choices = overlays.map((layer) => checkbox(layer.title, layer, "shown"));
    if (task.editor) choices.push(checkbox(`Model's ${task.editor.plural}`, task, "showMarks"));
    byId("layers").append(element("div", { className: "choices" }, ...choices));
    if (overlays.some((layer) => layer.style === "probability")) {
      byId("layers").append(thresholdSlider(task));
    }
  }
  const layers = tasks.flatMap((task) => task.layers);
  const images = layers.filter((layer) => layer.style === "image");
  byId("compare").append(new Option("Nothing", ""));
  byId("compare").append(...images.map((layer) => new Option(layer.title, layer.file)));
  state.compare = images[0]?.file ?? "";
  bind(byId("compare"), state, "compare");
  byId("results").hidden = !tasks.length;
  for (const part of document.querySelectorAll(".for-images")) part.hidden = !images.length;
  for (const part of document.querySelectorAll(".for-overlays")) {
    part.hidden = images.length === layers.length;
  }
}

function nameUnderCursor() {
  const found = nameAt(state.cursor.pixel);
  return found ? [nameNow(found.task, found.name) ?? `${found.name} (deleted)`] : [];
}

function readout() {
  if (!state.cursor) return "";
  const [row, column] = state.cursor.node;
  const position = [describe(state.shown.across, column), describe(state.shown.down, Math.round(row))];
  const facts = state.facts.map((fact) => fact.join(" "));
  return [...position, ...nameUnderCursor(), ...facts].join("  ·  ");
}

function showStatus() {
  setText("title", state.shown?.title ?? "");
  setText("readout", readout());
  setText("hint", state.editing && activeSheet() ? toolHint(state.task.editor) : LOOKING_HINT);
  setText("busy", state.busy ?? "");
  setText("problem-text", state.problem ?? "");
  byId("busy").hidden = !state.busy;
  byId("problem").hidden = !state.problem;
}

export function setUpStatus() {
  byId("dismiss").onclick = () => {
    state.problem = null;
    changed();
  };
  onChange(showStatus);
}

export function setUpControls() {
  setText("name", state.overview.name);
  document.title = `${state.overview.name} · seislight`;
  byId("zoom-out").onclick = zoomOut;
  byId("zoom-marks").onclick = zoomToMarks;
  byId("show-help").onclick = () => byId("help").showModal();
  setUpStepping();
  setUpDisplay();
  setUpResults();
}
