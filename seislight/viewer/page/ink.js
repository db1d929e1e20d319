// Draw what lies over the picture and changes often: the marks, and the line being drawn.

import { blankContext, byId, themeColour } from "./dom.js";
import { activeSheet, marksOf, modelMarks, nameNow } from "./labels.js";
import { clamp, samePlace, state } from "./state.js";
import { faultsOnSlice, isChosen, sceneTask } from "./surfaces.js";
import { Viewport } from "./viewport.js";

const HALO = "#000000b0";
const POINT_RADIUS = 7;
const CROSSING_RADIUS = 2;
const FINDING_RADIUS = 18;

let isBlank = true;

// With a dark edge, a colour shows on any seismic.
function stroke(context, path, colour, width) {
  for (const [style, extra] of [[HALO, 2], [colour, 0]]) {
    context.strokeStyle = style;
    context.lineWidth = width + extra;
    context.stroke(path);
  }
}

function circle([x, y], radius) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

function polyline(...pixels) {
  const path = new Path2D();
  for (const pixel of pixels) path.lineTo(...pixel);
  return path;
}

function pathOf(mark, shape, viewport) {
  const pixels = mark.nodes.map((node) => viewport.pixel(node));
  const [x, y] = pixels[0];
  if (shape === "line") return polyline(...pixels);
  if (shape === "outline") return polyline(...pixels, pixels[0]);
  if (shape === "pick") {
    const reach = clamp(0.4 * viewport.columnPixels, 0.5, 9);
    return polyline([x - reach, y], [x + reach, y]);
  }
  if (!mark.negative) return circle(pixels[0], POINT_RADIUS);
  const cross = polyline([x - 4, y - 4], [x + 4, y + 4]);
  cross.addPath(polyline([x - 4, y + 4], [x + 4, y - 4]));
  return cross;
}

function drawSpread(context, viewport, mark, colour) {
  const [x, y] = viewport.pixel(mark.nodes[0]);
  const reach = mark.spread * viewport.rowPixels;
  const width = clamp(0.8 * viewport.columnPixels, 1, 18);
  context.save();
  context.globalAlpha *= 0.3;
  context.fillStyle = colour;
  context.fillRect(x - width / 2, y - reach, width, 2 * reach);
  context.restore();
}

function drawHandles(context, viewport, nodes, colour, size) {
  context.fillStyle = colour;
  context.strokeStyle = HALO;
  context.lineWidth = 1;
  for (const [x, y] of nodes.map((node) => viewport.pixel(node))) {
    context.fillRect(x - size / 2, y - size / 2, size, size);
    context.strokeRect(x - size / 2, y - size / 2, size, size);
  }
}

function drawSheet(context, viewport, sheet) {
  const { shape } = sheet.task.editor;
  const editing = state.editing && sheet === activeSheet();
  const preview = editing ? state.preview : null;
  if (!sheet.task.showMarks && !editing && !sheet.labels) return;
  if (sheet.task.showMarks && (sheet.labels || preview)) {
    // The model's own marks stay faintly behind the user's, for comparison.
    context.save();
    context.globalAlpha = 0.6;
    context.strokeStyle = themeColour("model");
    context.setLineDash([3, 3]);
    context.lineWidth = 1.5;
    for (const mark of modelMarks(sheet)) context.stroke(pathOf(mark, shape, viewport));
    context.restore();
  }
  const status = sheet.labels?.status ?? (preview ? "draft" : "model");
  const colour = themeColour(status === "imported" ? "interpreted" : status);
  (preview ?? marksOf(sheet)).forEach((mark, index) => {
    const selected = editing && index === state.selected;
    const isDeleted = nameNow(sheet.task, mark.name) === null;
    const found = !isDeleted && isChosen(sheet.task, mark.name);
    const own = isDeleted ? themeColour("quiet") : mark.doubtful ? themeColour("accent") : colour;
    if (mark.spread) drawSpread(context, viewport, mark, own);
    stroke(context, pathOf(mark, shape, viewport), selected || found ? "white" : own, found ? 3 : 2);
    if (editing && mark.nodes.length > 1) {
      drawHandles(context, viewport, mark.nodes, selected ? "white" : colour, selected ? 8 : 5);
    }
  });
}

function drawRubberBand(context, viewport) {
  const pixels = state.drawing.map((node) => viewport.pixel(node));
  context.setLineDash([5, 4]);
  const path = polyline(...pixels, ...(state.cursor ? [state.cursor.pixel] : []));
  stroke(context, path, "white", 1.5);
  context.setLineDash([]);
  drawHandles(context, viewport, state.drawing, "white", 8);
}

function drawFaultsOnSlice(context, viewport) {
  const [others, chosen] = [new Path2D(), new Path2D()];
  for (const { name, segments } of faultsOnSlice()) {
    const path = isChosen(sceneTask(), name) ? chosen : others;
    for (const [from, to] of segments) {
      path.moveTo(...viewport.pixel(from));
      path.lineTo(...viewport.pixel(to));
    }
  }
  context.lineCap = "round";
  if (sceneTask()?.showMarks) stroke(context, others, themeColour("model"), 2);
  stroke(context, chosen, "white", 3);
  context.lineCap = "butt";
}

function hasInk() {
  if (!state.shown || state.peeking) return false;
  const hasMarks = [...state.sheets.values()].some((sheet) => sheet.labels || sheet.model.length);
  const isCrossed = state.shown.crossings.length > 0 || faultsOnSlice().length > 0;
  return hasMarks || isCrossed || state.editing || state.finding !== null;
}

export function drawInk() {
  // Even an empty canvas of this size takes a browser with no GPU some time.
  if (isBlank && !hasInk()) return;
  const context = blankContext(byId("ink"));
  isBlank = !hasInk();
  if (isBlank) return;
  const viewport = new Viewport();
  viewport.clip(context);
  context.lineJoin = "round";
  drawFaultsOnSlice(context, viewport);
  for (const sheet of state.sheets.values()) drawSheet(context, viewport, sheet);
  for (const { task, node, status } of state.shown.crossings) {
    if (task !== state.task?.name) continue;
    const colour = themeColour(status === "draft" ? status : "interpreted");
    stroke(context, circle(viewport.pixel(node), CROSSING_RADIUS), colour, 3);
  }
  if (state.drawing) drawRubberBand(context, viewport);
  if (state.finding?.node && samePlace(state.finding, state.shown)) {
    stroke(context, circle(viewport.pixel(state.finding.node), FINDING_RADIUS), "white", 1.5);
  }
}
