// A small map of a volume: the section on screen, and those that are labelled. A click goes there.

import { formatted, numberAt } from "./axes.js";
import { blankContext, byId, themeColour } from "./dom.js";
import { goTo } from "./navigation.js";
import { SLICE, onChange, state } from "./state.js";

const MARGIN = { left: 80, bottom: 16 };

function sizeOf(canvas) {
  return [canvas.clientWidth - MARGIN.left, canvas.clientHeight - MARGIN.bottom];
}

function draw() {
  const canvas = byId("basemap");
  const context = blankContext(canvas);
  const [width, height] = sizeOf(canvas);
  const { inline, crossline } = state.overview.directions;
  const drawLine = ({ direction, index }, colour, thickness) => {
    context.fillStyle = themeColour(colour);
    if (direction === "inline") {
      const y = height * (1 - (index + 0.5) / inline.count);
      context.fillRect(MARGIN.left, y - thickness / 2, width, thickness);
    } else if (direction === "crossline") {
      const x = MARGIN.left + (width * (index + 0.5)) / crossline.count;
      context.fillRect(x - thickness / 2, 0, thickness, height);
    }
  };
  context.fillStyle = state.wanted.direction === SLICE ? "#5a3414" : themeColour("control");
  context.fillRect(MARGIN.left, 0, width, height);
  drawLine(state.wanted, "accent", 3);
  for (const section of state.task?.progress.sections ?? []) {
    drawLine(section, section.status === "draft" ? "draft" : "interpreted", 1);
  }
  const ends = (axis) => [0, axis.count - 1].map((index) => formatted(numberAt(axis, index)));
  context.font = "11px system-ui, sans-serif";
  context.fillStyle = themeColour("quiet");
  context.fillText(`XL ${ends(crossline)[0]}`, MARGIN.left, height + 13);
  context.textAlign = "right";
  context.fillText(ends(crossline)[1], MARGIN.left + width, height + 13);
  context.fillText(`IL ${ends(inline)[0]}`, MARGIN.left - 6, height - 2);
  context.fillText(ends(inline)[1], MARGIN.left - 6, 10);
}

function go(event) {
  if (!event.buttons || event.offsetX < MARGIN.left) return;
  const [width, height] = sizeOf(event.target);
  const direction = state.wanted.direction === "crossline" ? "crossline" : "inline";
  const share =
    direction === "inline" ? 1 - event.offsetY / height : (event.offsetX - MARGIN.left) / width;
  goTo({ direction, index: Math.floor(share * state.overview.directions[direction].count) });
}

export function setUpBasemap() {
  if (state.overview.kind !== "3d") return;
  Object.assign(byId("basemap"), { hidden: false, onpointerdown: go, onpointermove: go });
  onChange(draw);
}
