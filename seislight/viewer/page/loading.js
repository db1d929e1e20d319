// Fetch what is on screen: the section asked for, the part in view, and the layers switched on.

import { at, get, getImage } from "./api.js";
import { openSheets } from "./labels.js";
import { SLICE, changed, clamp, report, samePlace, state } from "./state.js";
import { Viewport } from "./viewport.js";

export const SEISMIC = "seismic";
// This share of the view is fetched beyond each edge, so that a small pan needs no new read.
const PADDING = 0.2;
const MOST_CELLS_ON_A_SIDE = 2800;
const CELLS_A_PIXEL = 1.5;
const SETTLE_MS = 80;
const QUICK_READ_MS = 250;

let inFlight = null;
let settling = null;

function layersWanted() {
  const overlays = state.overview.tasks
    .flatMap((task) => task.layers)
    .filter((layer) => layer.shown && layer.style !== "image");
  return [SEISMIC, state.compare, ...overlays.map((layer) => layer.file)].filter(Boolean);
}

function cellsFor([low, high], count, pixels, padding) {
  const most = Math.min(pixels * CELLS_A_PIXEL * window.devicePixelRatio, MOST_CELLS_ON_A_SIDE);
  const step = clamp(Math.ceil((high - low) / most), 1, count);
  const extra = padding * (high - low);
  const start = Math.max(0, Math.floor((low - extra) / step) * step);
  const stop = Math.min(count, Math.ceil(high + extra) + 1);
  return { start, stop, step, count: Math.ceil((stop - start) / step) };
}

function windowFor(section, padding) {
  const { rows, columns, frame } = new Viewport(section);
  return {
    rows: cellsFor(rows, section.down.count, frame.height, padding),
    columns: cellsFor(columns, section.across.count, frame.width, padding),
  };
}

function covers(held, needed) {
  const holds = (mine, theirs) =>
    mine.start <= theirs.start && mine.stop >= theirs.stop && mine.step <= theirs.step;
  return holds(held.rows, needed.rows) && holds(held.columns, needed.columns);
}

function isUpToDate() {
  const { shown } = state;
  return (
    samePlace(shown, state.wanted) &&
    shown.balance === state.display.balance &&
    covers(shown.window, windowFor(shown, 0)) &&
    layersWanted().every((layer) => shown.pictures.has(layer))
  );
}

async function fetchSection(place, signal) {
  const section = samePlace(place, state.shown)
    ? state.shown
    : { ...place, ...(await get(`section/${at(place)}`, {}, signal)) };
  const window = windowFor(section, PADDING);
  const { balance } = state.display;
  const text = ({ start, stop, step }) => `${start}:${stop}:${step}`;
  const layers = layersWanted();
  const shares = layers.map(() => 0);
  const started = performance.now();
  const pictures = layers.map(async (layer, position) => {
    const query = { layer, rows: text(window.rows), columns: text(window.columns), balance };
    const picture = await getImage(place, query, signal, (share) => {
      shares[position] = share;
      const percent = Math.round((100 * shares.reduce((sum, each) => sum + each)) / layers.length);
      state.busy = `Reading ${section.title.toLowerCase()}… ${percent} %`;
      // Drawing the progress of a quick read would only slow it.
      if (performance.now() - started > QUICK_READ_MS) changed();
    });
    return [layer, picture];
  });
  return { ...section, window, balance, pictures: new Map(await Promise.all(pictures)) };
}

// One read is under way at a time, so a held key skips sections rather than queueing them.
export async function load() {
  changed();
  if (inFlight) {
    // A slice can take long, and is not waited for once the user has left the slices.
    if (inFlight.direction === SLICE && state.wanted.direction !== SLICE) inFlight.control.abort();
    return;
  }
  while (!isUpToDate()) {
    const place = { ...state.wanted };
    inFlight = { direction: place.direction, control: new AbortController() };
    state.busy = "Reading…";
    try {
      const section = await fetchSection(place, inFlight.control.signal);
      const moved = !samePlace(section, state.shown);
      state.shown = section;
      if (moved) openSheets();
    } catch (error) {
      if (!inFlight.control.signal.aborted) {
        report(error);
        break;
      }
    }
    changed();
  }
  inFlight = state.busy = null;
  changed();
}

// For a zoom or a pan: what is held is drawn at once, and more is read when the hand rests.
export function loadSoon() {
  changed();
  clearTimeout(settling);
  settling = setTimeout(load, SETTLE_MS);
}
