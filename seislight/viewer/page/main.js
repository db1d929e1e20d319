import { get } from "./api.js";
import { setUpBasemap } from "./basemap.js";
import { setUpControls, setUpStatus } from "./controls.js";
import { byId } from "./dom.js";
import { setUpEdits } from "./edits.js";
import { setUpFinishing } from "./finishing.js";
import { drawInk } from "./ink.js";
import { setUpKeys } from "./keys.js";
import { setUpLabelling } from "./labelling.js";
import { setUpListing } from "./listing.js";
import { loadSoon } from "./loading.js";
import { start } from "./navigation.js";
import { drawPicture } from "./picture.js";
import { setUpPointer } from "./pointer.js";
import { setUpReopening } from "./reopening.js";
import { setUpSide } from "./side.js";
import { onChange, report, state } from "./state.js";

async function open() {
  state.overview = await get("overview");
  Object.assign(state.display, state.overview.display);
  for (const task of state.overview.tasks) task.showMarks = true;
  setUpControls();
  setUpLabelling();
  setUpListing();
  setUpEdits();
  setUpFinishing();
  setUpBasemap();
  setUpSide();
  setUpReopening();
  setUpKeys();
  onChange(drawPicture);
  onChange(drawInk);
  start();
  new ResizeObserver(loadSoon).observe(byId("plot"));
}

setUpPointer();
setUpStatus();
open().catch(report);
