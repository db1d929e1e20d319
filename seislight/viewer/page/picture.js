// Draw the seismic, its overlays and the axes. This canvas is redrawn only when they change.

import { axisTitle, ticks } from "./axes.js";
import { HALVES, VALUE_COLOURS, colourTable, gainFactor } from "./colours.js";
import { blankContext, byId, themeColour } from "./dom.js";
import { SEISMIC } from "./loading.js";
import { SLICE, clamp, state } from "./state.js";
import { Viewport } from "./viewport.js";

const PIXELS_A_TICK = { across: 80, down: 45 };
const TICK_PIXELS = 5;
const CLOSEST_WIGGLES_PIXELS = 4;
// A wiggle is clipped this many trace spacings from its trace.
const WIDEST_WIGGLE = 1.3;

let drawn = { section: null, settings: null };

// A section is turned upright here, since a browser with no GPU is slow to draw a turned image.
export function paint({ data, width, height }, halves, table, rowStride, columnStride) {
  const pixels = new Uint32Array(data.buffer);
  for (let row = 0; row < height; row++) {
    for (let column = 0; column < width; column++) {
      pixels[row * width + column] = table[halves[row * rowStride + column * columnStride]];
    }
  }
}

// The picture's cells as an image, kept until its colours change.
function coloured(picture, look) {
  const table = colourTable(look);
  if (picture.table !== table) {
    const { rows, columns } = state.shown.window;
    const image = new ImageData(columns.count, rows.count);
    // A slice comes row by row, and a section trace by trace.
    const strides = state.shown.direction === SLICE ? [columns.count, 1] : [1, rows.count];
    paint(image, picture.halves, table, ...strides);
    picture.canvas = new OffscreenCanvas(image.width, image.height);
    picture.canvas.getContext("2d").putImageData(image, 0, 0);
    picture.table = table;
  }
  return picture.canvas;
}

function drawCells(context, viewport, picture, look) {
  const { rows, columns } = state.shown.window;
  const [width, height] = [columns.step * viewport.columnPixels, rows.step * viewport.rowPixels];
  const corner = viewport.pixel([rows.start - rows.step / 2, columns.start - columns.step / 2]);
  context.save();
  context.transform(width, 0, 0, height, ...corner);
  context.imageSmoothingEnabled = look.style !== "classes";
  context.drawImage(coloured(picture, look), 0, 0);
  context.restore();
}

// Variable area: each trace is a line, with its peaks filled.
function drawWiggles(context, viewport, picture) {
  const { rows, columns } = state.shown.window;
  const { frame } = viewport;
  const every = Math.ceil(CLOSEST_WIGGLES_PIXELS / (columns.step * viewport.columnPixels));
  const spacing = every * columns.step * viewport.columnPixels;
  const gain = gainFactor(state.display.gainDb);
  context.fillStyle = "white";
  context.fillRect(frame.x, frame.y, frame.width, frame.height);
  context.fillStyle = context.strokeStyle = "#1b1f27";
  context.lineWidth = 0.7;
  for (let column = 0; column < columns.count; column += every) {
    const x = viewport.x(columns.start + column * columns.step);
    const trace = picture.halves.subarray(column * rows.count, (column + 1) * rows.count);
    const offScreen = x < frame.x - spacing || x > frame.x + frame.width + spacing;
    if (offScreen || Number.isNaN(HALVES[trace[0]])) continue;
    const wiggle = new Path2D();
    wiggle.moveTo(x, viewport.y(rows.start));
    trace.forEach((bits, row) => {
      const swing = clamp(HALVES[bits] * gain, -WIDEST_WIGGLE, WIDEST_WIGGLE);
      wiggle.lineTo(x + swing * spacing, viewport.y(rows.start + row * rows.step));
    });
    wiggle.lineTo(x, viewport.y(rows.start + (rows.count - 1) * rows.step));
    context.stroke(wiggle);
    context.save();
    context.beginPath();
    context.rect(x, frame.y, WIDEST_WIGGLE * spacing, frame.height);
    context.clip();
    context.fill(wiggle);
    context.restore();
  }
}

function drawAmplitudes(context, viewport, picture) {
  const { wiggles, colours, gainDb } = state.display;
  if (wiggles && state.shown.direction !== SLICE) drawWiggles(context, viewport, picture);
  else drawCells(context, viewport, picture, { style: "image", colours, gainDb });
}

function drawCaption(context, text, x, y, align) {
  const width = context.measureText(text).width + 12;
  const left = align === "right" ? x - width : x;
  context.fillStyle = "#14181fd9";
  context.fillRect(left, y, width, 20);
  context.fillStyle = themeColour("text");
  context.fillText(text, left + 6, y + 14);
}

function drawSwipe(context, { frame }, title) {
  const x = frame.x + state.swipe * frame.width;
  context.fillStyle = themeColour("accent");
  context.fillRect(x - 1, frame.y, 2, frame.height);
  context.beginPath();
  context.roundRect(x - 6, frame.y + frame.height / 2 - 22, 12, 44, 6);
  context.fill();
  drawCaption(context, "Input", x - 8, frame.y + 8, "right");
  drawCaption(context, title, x + 8, frame.y + 8, "left");
}

function drawColourBar(context, { frame }, layer, { centre, reach }) {
  const [width, right, top] = [140, frame.x + frame.width, frame.y - 20];
  const [low, high] = [centre - reach, centre + reach].map((end) => Number(end.toPrecision(4)));
  const highText = ` ${high} ${layer.unit}`;
  const left = right - context.measureText(highText).width - width;
  const gradient = context.createLinearGradient(left, 0, left + width, 0);
  VALUE_COLOURS.forEach((colour, stop) => {
    gradient.addColorStop(stop / (VALUE_COLOURS.length - 1), `rgb(${colour})`);
  });
  context.fillStyle = gradient;
  context.fillRect(left, top, width, 12);
  context.fillStyle = themeColour("quiet");
  context.textAlign = "right";
  context.textBaseline = "top";
  context.fillText(highText, right, top);
  context.fillText(`${layer.title}  ${low} `, left, top);
}

function drawAxes(context, viewport) {
  const { frame, rows, columns } = viewport;
  const { across, down } = state.shown;
  const bottom = frame.y + frame.height;
  context.fillStyle = themeColour("quiet");
  context.textAlign = "center";
  context.textBaseline = "top";
  for (const [column, text] of ticks(across, ...columns, frame.width / PIXELS_A_TICK.across)) {
    context.fillRect(viewport.x(column) - 0.5, bottom, 1, TICK_PIXELS);
    context.fillText(text, viewport.x(column), bottom + TICK_PIXELS + 3);
  }
  context.fillText(axisTitle(across), frame.x + frame.width / 2, bottom + 26);
  context.save();
  context.translate(frame.x - 62, frame.y + frame.height / 2);
  context.rotate(-Math.PI / 2);
  context.fillText(axisTitle(down), 0, 0);
  context.restore();
  context.textAlign = "right";
  context.textBaseline = "middle";
  for (const [row, text] of ticks(down, ...rows, frame.height / PIXELS_A_TICK.down)) {
    context.fillRect(frame.x - TICK_PIXELS, viewport.y(row) - 0.5, TICK_PIXELS, 1);
    context.fillText(text, frame.x - TICK_PIXELS - 3, viewport.y(row));
  }
}

function drawComparison(context, viewport, picture) {
  const { frame } = viewport;
  context.save();
  context.beginPath();
  context.rect(frame.x + state.swipe * frame.width, frame.y, frame.width, frame.height);
  context.clip();
  drawAmplitudes(context, viewport, picture);
  context.restore();
}

export function drawPicture() {
  if (!state.shown) return;
  const { pictures } = state.shown;
  const viewport = new Viewport();
  const layers = state.overview.tasks
    .flatMap((task) => task.layers.map((layer) => ({ ...layer, threshold: task.threshold })))
    .filter((layer) => pictures.get(layer.file) && !state.peeking);
  const overlays = layers.filter((layer) => layer.shown && layer.style !== "image");
  const compared = layers.find((layer) => layer.file === state.compare);
  const { frame, rows, columns } = viewport;
  const settings = JSON.stringify([
    frame, rows, columns, window.devicePixelRatio, state.display, state.swipe, overlays, compared,
  ]);
  if (drawn.section === state.shown && drawn.settings === settings) return;
  drawn = { section: state.shown, settings };

  const context = blankContext(byId("picture"));
  context.save();
  viewport.clip(context);
  drawAmplitudes(context, viewport, pictures.get(SEISMIC));
  if (compared) drawComparison(context, viewport, pictures.get(compared.file));
  const { colours, opacity } = state.display;
  context.globalAlpha = opacity;
  for (const { file, style, threshold } of overlays.toReversed()) {
    drawCells(context, viewport, pictures.get(file), { style, threshold, colours });
  }
  context.globalAlpha = 1;
  if (compared) drawSwipe(context, viewport, compared.title);
  context.restore();
  drawAxes(context, viewport);
  const scaled = overlays.find((layer) => layer.style === "values");
  if (scaled) drawColourBar(context, viewport, scaled, pictures.get(scaled.file));
}
