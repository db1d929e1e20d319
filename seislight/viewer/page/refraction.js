// A refraction line beside the shot: every shot's travel-time curve, over the velocity section.

import { get } from "./api.js";
import { ticks } from "./axes.js";
import { VALUE_COLOURS, valueColour } from "./colours.js";
import { blankContext, byId, themeColour } from "./dom.js";
import { goTo } from "./navigation.js";
import { changed, report, state } from "./state.js";

const MARGIN = { left: 52, right: 14, top: 34, between: 72, bottom: 44 };
const CURVES_SHARE = 0.55;
const PIXELS_A_TICK = { across: 70, down: 40 };
const OTHER_SHOTS_OPACITY = 0.45;

let task = null;
let line = null;
let asked = null;
let isLoading = false;
let drawn = { line: null, settings: null };
// Each pick on the canvas, as [x, y, shot], for finding the curve under a click.
let points = [];

function range(values) {
  const known = values.filter((value) => value !== null);
  const low = known.reduce((least, value) => Math.min(least, value), Infinity);
  const high = known.reduce((most, value) => Math.max(most, value), -Infinity);
  return known.length ? [low, high > low ? high : low + 1] : [0, 1];
}

// A plot whose values rise rightwards and upwards.
function plot(context, { left, top, width, height }, across, up, title) {
  const x = (value) => left + (width * (value - across[0])) / (across[1] - across[0]);
  const y = (value) => top + height - (height * (value - up[0])) / (up[1] - up[0]);
  const axis = { first: 0, step: 1, unit: "any" };
  context.strokeStyle = themeColour("rule");
  context.lineWidth = 1;
  context.strokeRect(left, top, width, height);
  context.fillStyle = themeColour("quiet");
  context.textAlign = "center";
  for (const [value, text] of ticks(axis, ...across, width / PIXELS_A_TICK.across)) {
    context.fillRect(x(value) - 0.5, top + height, 1, 5);
    context.fillText(text, x(value), top + height + 18);
  }
  context.fillText("Distance (m)", left + width / 2, top + height + 35);
  context.textAlign = "right";
  for (const [value, text] of ticks(axis, ...up, height / PIXELS_A_TICK.down)) {
    context.fillRect(left - 5, y(value) - 0.5, 5, 1);
    context.fillText(text, left - 8, y(value) + 4);
  }
  context.textAlign = "left";
  context.fillStyle = themeColour("text");
  context.fillText(title, 8, top - 10);
  return { x, y };
}

function drawCurve(context, { x, y }, shot, isShown) {
  const picks = shot.receivers_m
    .map((distance, column) => [distance, shot.times_ms[column]])
    .filter(([distance]) => distance !== null)
    .sort((a, b) => a[0] - b[0]);
  const path = new Path2D();
  picks.forEach(([distance, time], at) => {
    if (time === null) return;
    const pixel = [x(distance), y(time)];
    // A trace with no pick leaves a gap.
    if (at === 0 || picks[at - 1][1] === null) path.moveTo(...pixel);
    path.lineTo(...pixel);
    points.push([...pixel, shot.index]);
  });
  context.globalAlpha = isShown ? 1 : OTHER_SHOTS_OPACITY;
  context.lineCap = context.lineJoin = "round";
  const own = themeColour(shot.status === "imported" ? "interpreted" : shot.status);
  for (const [colour, width] of isShown ? [["white", 4.5], [own, 2.5]] : [[own, 1]]) {
    context.strokeStyle = colour;
    context.lineWidth = width;
    context.stroke(path);
  }
  context.globalAlpha = 1;
}

// The edges of cells, from their middles.
function edges(middles) {
  const inner = middles.slice(1).map((middle, at) => (middle + middles[at]) / 2);
  return [2 * middles[0] - inner[0], ...inner, 2 * middles.at(-1) - inner.at(-1)];
}

function drawColourBar(context, frame, [low, high]) {
  const [text, width] = [` ${Math.round(high)} m/s`, 90];
  const left = frame.left + frame.width - context.measureText(text).width - width;
  const gradient = context.createLinearGradient(left, 0, left + width, 0);
  VALUE_COLOURS.forEach((colour, stop) => gradient.addColorStop(stop / (VALUE_COLOURS.length - 1), `rgb(${colour})`));
  context.fillStyle = gradient;
  context.fillRect(left, frame.top - 20, width, 12);
  context.fillStyle = themeColour("quiet");
  context.fillText(text, left + width, frame.top - 10);
  context.textAlign = "right";
  context.fillText(`${Math.round(low)} `, left, frame.top - 10);
}

function drawSection(context, frame, across, shown) {
  const { distances_m: distances, surface_m: surface, depths_m: depths, velocities_m_s: velocities } = line.section;
  const [sides, levels, speeds] = [edges(distances), edges(depths), range(velocities.flat())];
  const [lowest, highest] = range(surface);
  const { x, y } = plot(context, frame, across, [lowest - levels.at(-1), highest], "Elevation (m)");
  context.save();
  context.beginPath();
  context.rect(frame.left, frame.top, frame.width, frame.height);
  context.clip();
  velocities.forEach((row, level) => {
    row.forEach((velocity, column) => {
      if (velocity === null) return;
      const [left, top] = [x(sides[column]), y(surface[column] - levels[level])];
      const [right, bottom] = [x(sides[column + 1]), y(surface[column] - levels[level + 1])];
      context.fillStyle = valueColour((velocity - speeds[0]) / (speeds[1] - speeds[0]));
      // The cells overlap a little, so that no seam shows.
      context.fillRect(left, top, right - left + 0.7, bottom - top + 0.7);
    });
  });
  context.restore();
  if (shown) {
    context.fillStyle = "white";
    context.fillRect(x(shown.source_m) - 1, frame.top - 5, 2, 14);
  }
  drawColourBar(context, frame, speeds);
}

// The curves hold the user's picks, so they are asked for again after each save.
async function follow() {
  if (isLoading || asked === task.progress) return;
  [isLoading, asked] = [true, task.progress];
  line = (await get(`task/${task.name}/line`).catch(report)) ?? line;
  isLoading = false;
  changed();
}

export function drawLine() {
  follow();
  const canvas = byId("line");
  const settings = `${canvas.clientWidth} ${canvas.clientHeight} ${state.shown.index}`;
  if (!line || (drawn.line === line && drawn.settings === settings)) return;
  drawn = { line, settings };
  const context = blankContext(canvas);
  const { shots, section } = line;
  const room = canvas.clientHeight - MARGIN.top - MARGIN.bottom - (section ? MARGIN.between : 0);
  const width = canvas.clientWidth - MARGIN.left - MARGIN.right;
  const frame = { left: MARGIN.left, top: MARGIN.top, width, height: section ? CURVES_SHARE * room : room };
  const across = range(shots.flatMap((shot) => [shot.source_m, ...shot.receivers_m]));
  const times = range([0, ...shots.flatMap((shot) => shot.times_ms)]);
  const curves = plot(context, frame, across, [times[0], 1.03 * times[1]], "First breaks (ms)");
  const shown = shots.find((shot) => shot.index === state.shown.index);
  points = [];
  for (const shot of shots) if (shot !== shown) drawCurve(context, curves, shot, false);
  if (shown) drawCurve(context, curves, shown, true);
  const below = { ...frame, top: frame.top + frame.height + MARGIN.between, height: room - frame.height };
  if (section) drawSection(context, below, across, shown);
  canvas.ariaLabel = `Travel-time curves of ${shots.length} shots${section ? ", and the velocity section" : ""}`;
}

export function setUpLine(lineTask) {
  task = lineTask;
  byId("line").onclick = ({ offsetX, offsetY }) => {
    const distance = ([x, y]) => Math.hypot(x - offsetX, y - offsetY);
    const nearest = points.reduce((best, point) => (distance(point) < distance(best) ? point : best), points[0]);
    if (nearest && distance(nearest) < PIXELS_A_TICK.down) goTo({ direction: "shot", index: nearest[2] });
  };
}
