// Delete, rename or merge the fault that is chosen in the list. Each change can be taken back.

import { send } from "./api.js";
import { byId, element } from "./dom.js";
import { nameNow } from "./labels.js";
import { listedTask, namedRows } from "./listing.js";
import { changed, onChange, report, state } from "./state.js";

const WORDS = { delete: "deleted", rename: "renamed to", merge: "merged with" };

let shown = { finding: null, progress: null };

async function ask(edit) {
  const task = listedTask();
  const content = { name: state.finding?.name, ...edit, evidence: task.evidence };
  task.progress = await send("POST", `task/${task.name}/edits`, content).catch((error) => {
    report(error);
    return { ...task.progress };
  });
  changed();
}

function chip(edit) {
  const text = `${edit.name} ${WORDS[edit.action]} ${edit.target}`.trim();
  const onclick = () => ask({ ...edit, undo: true });
  return element("button", { className: "interpreted", title: "Take this back", onclick }, `${text} ×`);
}

function show() {
  const [task, { finding }] = [listedTask(), state];
  const progress = task?.takes_edits && !task.progress?.read_only ? task.progress : null;
  if (finding === shown.finding && progress === shown.progress) return;
  shown = { finding, progress };
  byId("edits").replaceChildren(...(progress?.edits ?? []).map(chip));
  const name = progress && finding?.name && nameNow(task, finding.name);
  byId("row-changes").hidden = !name;
  if (!name) return;
  if (document.activeElement !== byId("row-name")) byId("row-name").value = name;
  const others = new Map(namedRows().toReversed().map((row) => [nameNow(task, row.name), row.name]));
  const options = [...others].filter(([now]) => now && now !== name).map((pair) => new Option(...pair));
  byId("row-merge").replaceChildren(new Option("Merge with…", ""), ...options.toReversed());
}

export function setUpEdits() {
  byId("row-name").onchange = ({ target }) => ask({ action: "rename", target: target.value });
  byId("row-merge").onchange = ({ target }) => target.value && ask({ action: "merge", target: target.value });
  byId("row-delete").onclick = () => ask({ action: "delete" });
  onChange(show);
}
