// The Final files panel: run revise with the corrections, and say where its files are.

import { get, send } from "./api.js";
import { byId, element, setText } from "./dom.js";
import { isSettled } from "./labels.js";
import { changed, onChange, report, state } from "./state.js";

const ASK_EVERY_MS = 500;

let polling = null;
let shown = null;

async function start() {
  const { task } = state;
  const content = { extra: byId("extra").checked };
  if (task.extra) task.extra.is_on = content.extra;
  task.progress = await send("POST", `task/${task.name}/finish`, content);
  changed();
}

function poll() {
  const task = state.overview.tasks.find((each) => each.progress?.run?.state === "running");
  if (!task || polling) return;
  polling = setTimeout(async () => {
    // The rest of the progress comes with each save, and a new one would renew the list.
    const progress = await get(`task/${task.name}/progress`).catch(report);
    if (progress) task.progress.run = progress.run;
    polling = null;
    changed();
  }, ASK_EVERY_MS);
}

function note({ final_files: files, progress }) {
  const { run, sections } = progress;
  if (run?.state === "running") return `Working for ${run.seconds} s. ${run.latest}`;
  if (run?.state === "failed") return `Not made. ${run.problem}`;
  const drafts = sections.filter((section) => section.status === "draft").length;
  const leftOut = drafts ? ` Drafts are left out until you tick them, and you have ${drafts}.` : "";
  if (!run) return `Writes ${files} to a new folder.${leftOut}`;
  const behind = run.is_behind ? " You have made changes since." : "";
  return `On screen now, from ${run.folder}.${behind}${leftOut}`;
}

function show() {
  const { task } = state;
  byId("finishing").hidden = !task?.final_files || Boolean(task.progress.read_only);
  if (byId("finishing").hidden) return;
  const { run } = task.progress;
  const isRunning = run?.state === "running";
  byId("finish").disabled = isRunning || !isSettled();
  byId("finish-progress").hidden = !isRunning;
  if (isRunning && run.inputs > 1 && run.done < run.inputs) byId("finish-progress").value = run.done / run.inputs;
  else byId("finish-progress").removeAttribute("value");
  setText("finish-note", note(task));
  byId("finish-note").classList.toggle("failed", run?.state === "failed");
  byId("extra-choice").hidden = !task.extra;
  if (shown?.task !== task && task.extra) {
    setText("extra-text", task.extra.text);
    byId("extra").checked = task.extra.is_on;
  }
  if (shown?.task !== task || shown.run !== run) {
    // The files of a whole folder are written last, and are the ones most wanted.
    const files = run?.state === "done" ? run.files.toReversed() : [];
    const warnings = run && !isRunning ? run.warnings : [];
    byId("final-files").replaceChildren(
      ...warnings.map((text) => element("li", { className: "draft" }, text)),
      ...files.map((name) => element("li", {}, name)),
    );
  }
  shown = { task, run };
}

export function setUpFinishing() {
  byId("finish").onclick = () => start().catch(report);
  onChange(show);
  onChange(poll);
}
