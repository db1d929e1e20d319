// Colour tables, indexed by the bits of a 16-bit float, so that colouring is one look-up a pixel.

import { clamp } from "./state.js";

export const COLOUR_MAPS = {
  Grey: [[255, 255, 255], [0, 0, 0]],
  "Grey, reversed": [[0, 0, 0], [255, 255, 255]],
  "Red, white, blue": [[128, 0, 16], [226, 74, 51], [250, 250, 250], [58, 120, 200], [8, 32, 110]],
  "Brown, white, black": [[110, 48, 0], [214, 140, 52], [248, 246, 240], [122, 126, 132], [8, 8, 12]],
};
export const VALUE_COLOURS = [[60, 20, 110], [45, 105, 160], [35, 165, 135], [150, 210, 70], [252, 232, 40]];
// A probability is warm over grey seismic, and green over the maps that have warm colours.
const WARM = [[255, 190, 40], [255, 110, 0], [235, 20, 20]];
const GREEN = [[225, 255, 90], [110, 235, 0], [0, 150, 20]];
export const CLASS_COLOURS = [
  [255, 96, 40], [40, 150, 255], [60, 210, 90], [225, 80, 235], [255, 205, 30], [30, 215, 210],
  [255, 120, 165], [150, 110, 255], [175, 220, 40], [200, 130, 70], [225, 30, 75],
];
const TRANSPARENT = 0;

function halfToNumber(bits) {
  const sign = bits >> 15 ? -1 : 1;
  const [exponent, fraction] = [(bits >> 10) & 31, (bits & 1023) / 1024];
  if (exponent === 31) return NaN;
  return sign * (exponent ? (1 + fraction) * 2 ** (exponent - 15) : fraction * 2 ** -14);
}

export const HALVES = Float32Array.from({ length: 2 ** 16 }, (_, bits) => halfToNumber(bits));

function packed([red, green, blue]) {
  return (255 << 24) | (blue << 16) | (green << 8) | red;
}

// A function from a share, 0 to 1, to a pixel.
function ramp(stops) {
  const pixels = Array.from({ length: 256 }, (_, level) => {
    const place = (level / 255) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    const mix = (part, channel) => part + (place - below) * (stops[below + 1][channel] - part);
    return packed(stops[below].map(mix).map(Math.round));
  });
  return (share) => pixels[Math.round(255 * clamp(share, 0, 1))];
}

const valuePixel = ramp(VALUE_COLOURS);

// The CSS colour of a share, 0 to 1, of a scale of values.
export function valueColour(share) {
  const pixel = valuePixel(share);
  return `rgb(${pixel & 255} ${(pixel >> 8) & 255} ${(pixel >> 16) & 255})`;
}

export function gainFactor(gainDb) {
  return 10 ** (gainDb / 20);
}

function painter({ style, colours, gainDb, threshold }) {
  if (style === "classes") {
    const pixels = CLASS_COLOURS.map(packed);
    return (value) => (value >= 1 ? pixels[(Math.round(value) - 1) % pixels.length] : TRANSPARENT);
  }
  if (style === "probability") {
    const colour = ramp(colours.startsWith("Grey") ? WARM : GREEN);
    return (value) => (value > threshold ? colour(value) : TRANSPARENT);
  }
  const colour = ramp(style === "values" ? VALUE_COLOURS : COLOUR_MAPS[colours]);
  const gain = style === "values" ? 1 : gainFactor(gainDb);
  return (value) => colour((value * gain + 1) / 2);
}

const tables = new Map();

// `look` has the layer's style and whichever of colours, gainDb and threshold it depends on.
export function colourTable(look) {
  const key = JSON.stringify(look);
  if (tables.get(look.style)?.key !== key) {
    const paint = painter(look);
    const table = new Uint32Array(HALVES.length);
    HALVES.forEach((value, bits) => {
      table[bits] = Number.isNaN(value) ? TRANSPARENT : paint(value);
    });
    tables.set(look.style, { key, table });
  }
  return tables.get(look.style).table;
}
