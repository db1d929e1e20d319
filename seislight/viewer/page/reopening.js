// When the server has other results, the page starts again, and keeps how things were shown.

import { get, results } from "./api.js";
import { isSettled } from "./labels.js";
import { changed, onChange, state } from "./state.js";

const KEY = "seislight";
const KEPT = ["viewports", "display", "editing", "showsSide"];

let isLeaving = false;

function reopen() {
  if (!results.areReplaced || isLeaving || !isSettled() || state.drawing || state.preview) return;
  isLeaving = true;
  const kept = Object.fromEntries(KEPT.map((name) => [name, state[name]]));
  const extra = state.task?.extra?.is_on;
  sessionStorage.setItem(KEY, JSON.stringify({ kept, task: state.task?.name, extra }));
  location.reload();
}

export function setUpReopening() {
  const { kept, task, extra } = JSON.parse(sessionStorage.getItem(KEY) ?? "{}");
  sessionStorage.removeItem(KEY);
  for (const [name, value] of Object.entries(kept ?? {})) {
    state[name] = name === "display" ? Object.assign(state.display, value) : value;
  }
  state.task = state.overview.tasks.find((each) => each.name === task) ?? state.task;
  if (state.task?.extra) state.task.extra.is_on = extra ?? state.task.extra.is_on;
  // The user comes back from the terminal in which predict ran. Any answer tells of new results.
  window.addEventListener("focus", () => get("overview").then(changed, () => null));
  onChange(reopen);
}
