// The panel beside the picture: a volume's 3D scene, or a refraction line's curves and section.

import { byId } from "./dom.js";
import { drawLine, setUpLine } from "./refraction.js";
import { changed, onChange, report, state } from "./state.js";

const TITLES = { scene: "3D", line: "Curves" };

let draw = null;
let isLoading = false;

function sideTask() {
  return state.overview.tasks.find((task) => task.side_panel);
}

export function toggleSide() {
  state.showsSide = !state.showsSide && Boolean(sideTask());
  changed();
}

// three.js is large, so it is loaded only when the scene is first opened.
async function loadScene() {
  isLoading = true;
  try {
    draw = (await import("./scene.js")).setUpScene();
  } catch (error) {
    state.showsSide = false;
    report(new Error(`The 3D scene needs WebGL, which this browser did not give (${error.message}).`));
  }
  isLoading = false;
  changed();
}

export function setUpSide() {
  const kind = sideTask()?.side_panel;
  if (!kind) return;
  Object.assign(byId("show-side"), { hidden: false, textContent: TITLES[kind], onclick: toggleSide });
  byId(kind).hidden = false;
  state.showsSide = kind === "line";
  if (kind === "line") {
    setUpLine(sideTask());
    draw = drawLine;
  }
  new ResizeObserver(changed).observe(byId("side"));
  onChange(() => {
    byId("show-side").setAttribute("aria-pressed", state.showsSide);
    byId("side").hidden = !state.showsSide;
    if (!state.showsSide || !state.shown) return;
    if (draw) draw();
    else if (!isLoading) loadScene();
  });
}
