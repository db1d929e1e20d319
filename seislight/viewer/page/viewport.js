// Between positions on a section and pixels on the screen. A span is [low, high] along one axis.

import { byId } from "./dom.js";
import { SLICE, clamp, state } from "./state.js";

const MARGIN = { left: 68, top: 34, right: 16, bottom: 44 };
const FEWEST_CELLS = 6;
const ROUNDING_CELLS = 1e-6;

function within(span, count) {
  if (!span) return [-0.5, count - 0.5];
  const size = Math.min(span[1] - span[0], count);
  const low = clamp(span[0], -0.5, count - 0.5 - size);
  return [low, low + size];
}

function frameOf(section) {
  const plot = byId("plot");
  const roomAcross = Math.max(plot.clientWidth - MARGIN.left - MARGIN.right, 1);
  const roomDown = Math.max(plot.clientHeight - MARGIN.top - MARGIN.bottom, 1);
  if (!section.cell_aspect) {
    return { x: MARGIN.left, y: MARGIN.top, width: roomAcross, height: roomDown };
  }
  // A map keeps its true shape.
  const aspect = (section.cell_aspect * section.down.count) / section.across.count;
  const width = Math.min(roomAcross, roomDown / aspect);
  return { x: MARGIN.left + (roomAcross - width) / 2, y: MARGIN.top, width, height: width * aspect };
}

export class Viewport {
  constructor(section = state.shown) {
    const saved = state.viewports[section.direction];
    this.section = section;
    this.frame = frameOf(section);
    this.rows = within(saved?.rows, section.down.count);
    this.columns = within(saved?.columns, section.across.count);
    this.columnPixels = this.frame.width / (this.columns[1] - this.columns[0]);
    this.rowPixels = this.frame.height / (this.rows[1] - this.rows[0]);
    this.rowZeroAt = this.frame.y - this.rows[0] * this.rowPixels;
    if (section.direction === SLICE) {
      // On a map the inlines count upwards.
      this.rowZeroAt = this.frame.y + this.rows[1] * this.rowPixels;
      this.rowPixels *= -1;
    }
  }

  x(column) {
    return this.frame.x + (column - this.columns[0]) * this.columnPixels;
  }

  y(row) {
    return this.rowZeroAt + row * this.rowPixels;
  }

  pixel([row, column]) {
    return [this.x(column), this.y(row)];
  }

  // The position under a pixel, kept on the section and on a whole trace.
  node(x, y) {
    const row = clamp((y - this.rowZeroAt) / this.rowPixels, 0, this.section.down.count - 1);
    const column = Math.round(this.columns[0] + (x - this.frame.x) / this.columnPixels);
    return [Math.round(row * 100) / 100, clamp(column, 0, this.section.across.count - 1)];
  }

  holds(x, y) {
    const { frame } = this;
    return x >= frame.x && x <= frame.x + frame.width && y >= frame.y && y <= frame.y + frame.height;
  }

  clip(context) {
    context.beginPath();
    context.rect(this.frame.x, this.frame.y, this.frame.width, this.frame.height);
    context.clip();
  }

  // An axis that is whole in view is kept as null, so that it is whole on a longer shot too.
  show(rows, columns) {
    const { direction, down, across } = this.section;
    const part = (span, axis) => (span[1] - span[0] < axis.count - ROUNDING_CELLS ? span : null);
    state.viewports[direction] = { rows: part(rows, down), columns: part(columns, across) };
  }

  pan(right, down) {
    this.show(
      this.rows.map((edge) => edge - down / this.rowPixels),
      this.columns.map((edge) => edge - right / this.columnPixels),
    );
  }

  // A factor under 1 zooms in. The position under the pixel stays there.
  zoom(x, y, rowFactor, columnFactor) {
    const scaled = (span, fixed, factor) => {
      const allowed = Math.max(factor, Math.min(1, FEWEST_CELLS / (span[1] - span[0])));
      return span.map((edge) => fixed + (edge - fixed) * allowed);
    };
    this.show(
      scaled(this.rows, (y - this.rowZeroAt) / this.rowPixels, rowFactor),
      scaled(this.columns, this.columns[0] + (x - this.frame.x) / this.columnPixels, columnFactor),
    );
  }
}
