// An axis has `count` cells, numbered by `first` and `step` or, if uneven, by `numbers`.

import { capitalised } from "./dom.js";
import { clamp } from "./state.js";

export function numberAt(axis, index) {
  if (axis.numbers) return axis.numbers[clamp(Math.round(index), 0, axis.count - 1)];
  return axis.first + index * axis.step;
}

export function nearestIndex(axis, number) {
  if (!axis.numbers) return clamp(Math.round((number - axis.first) / axis.step), 0, axis.count - 1);
  const distance = (index) => Math.abs(axis.numbers[index] - number);
  return axis.numbers.reduce((best, _, index) => (distance(index) < distance(best) ? index : best), 0);
}

export function formatted(number) {
  return String(Number(number.toPrecision(9)));
}

export function axisTitle(axis) {
  return capitalised(axis.name) + (axis.unit ? ` (${axis.unit})` : "");
}

export function describe(axis, index) {
  return `${capitalised(axis.name)} ${formatted(numberAt(axis, index))} ${axis.unit}`.trim();
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((multiple) => multiple * power >= least);
}

// At most `most` round numbers between two indices, as [index, text].
export function ticks(axis, low, high, most) {
  // Uneven numbers are ticked at round indices.
  const { first, step } = axis.numbers ? { first: 0, step: 1 } : axis;
  const [from, to] = [first + low * step, first + high * step].sort((a, b) => a - b);
  const spacing = Math.max(roundStep((to - from) / Math.max(most, 1)), axis.unit ? 0 : 1);
  const found = [];
  for (let multiple = Math.ceil(from / spacing); multiple * spacing < to; multiple++) {
    const index = (multiple * spacing - first) / step;
    found.push([index, formatted(axis.numbers ? numberAt(axis, index) : multiple * spacing)]);
  }
  return found;
}
