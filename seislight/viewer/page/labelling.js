// The Labels panel.

import { byId, element, setText } from "./dom.js";
import * as labels from "./labels.js";
import { goTo } from "./navigation.js";
import { changed, onChange, report, state } from "./state.js";
import { without } from "./tools.js";

const STATUS_NOTES = {
  draft: "A draft: it is kept, but not trained on until you tick the box.",
  imported: "From your labels file, which covers only the part near the marks. Tick the box once you have checked the whole section.",
};

let listed = null;

export function toggleEditing() {
  state.editing = !state.editing && Boolean(state.task);
  labels.letGo();
  changed();
}

export function undo() {
  const elsewhere = labels.undo();
  if (elsewhere) goTo(elsewhere);
}

export function redo() {
  const elsewhere = labels.redo();
  if (elsewhere) goTo(elsewhere);
}

function clear() {
  const marks = labels.marksOf(labels.activeSheet());
  labels.letGo();
  labels.setMarks(without(marks, [...marks.keys()]));
}

async function suggest() {
  if (await labels.takeSuggestion()) return;
  state.editing = true;
  throw new Error(`The model sees no ${state.task.editor.noun} here. Click on the picture to draw one.`);
}

export function flipVerdict() {
  const sheet = labels.activeSheet();
  if (!sheet?.task.editor.verdicts) return;
  if (labels.marksOf(sheet).length) clear();
  else suggest().catch(report);
}

function rename() {
  const marks = labels.marksOf(labels.activeSheet());
  const name = byId("mark-name").value.trim();
  if (marks[state.selected]) labels.setMarks(marks.with(state.selected, { ...marks[state.selected], name }));
}

function showButtons(sheet) {
  const { editor, has_results: hasResults } = state.task;
  const marks = sheet ? labels.marksOf(sheet) : [];
  byId("task").value = state.task.name;
  byId("edit").setAttribute("aria-pressed", state.editing);
  byId("edit").disabled = Boolean(labels.obstacle());
  byId("changes").hidden = !state.editing && !sheet?.labels && !labels.history.undone.length;
  byId("undo").disabled = !labels.history.done.length;
  byId("redo").disabled = !labels.history.undone.length;
  byId("clear").disabled = !marks.length;
  byId("reset").disabled = !sheet?.labels;
  byId("suggest").hidden = !editor.suggestion || !hasResults || !state.editing;
  byId("verdict").hidden = !editor.verdicts;
  byId("suggest").disabled = byId("verdict").disabled = !sheet;
  setText("suggest", editor.suggestion ?? "");
  if (editor.verdicts) {
    const [now, flipped] = marks.length ? editor.verdicts.toReversed() : editor.verdicts;
    setText("verdict", `${now}: flip to ${flipped.toLowerCase()}`);
  }
  const [field, selected] = [byId("mark-name"), marks[state.selected]];
  field.hidden = !editor.named || !state.editing;
  field.disabled = !selected;
  field.placeholder = `Name of the ${editor.noun}`;
  if (document.activeElement !== field) field.value = selected?.name ?? "";
}

function showConfirmation(sheet) {
  const status = sheet?.labels?.status;
  const box = byId("interpreted");
  box.disabled = !sheet;
  box.checked = status === "interpreted";
  box.indeterminate = status === "imported";
  setText("confirm-text", `${sheet ? state.shown.title : "This section"} is interpreted`);
  const note = labels.obstacle() ?? STATUS_NOTES[status] ?? "";
  setText("label-note", note);
  byId("label-note").hidden = !note;
}

function showProgress() {
  const { progress } = state.task;
  const begun = state.editing || progress.sections.length > 0;
  byId("training").hidden = !begun || Boolean(progress.read_only);
  if (listed === progress) return;
  listed = progress;
  const chip = (section) =>
    element(
      "button",
      { className: section.status, title: section.status, onclick: () => goTo(section) },
      section.status === "draft" ? `${section.title} (draft)` : section.title,
    );
  byId("labelled").replaceChildren(...progress.sections.map(chip));
  const kept = progress.source ? `${progress.source} is never changed. ` : "";
  setText("training-note", kept + progress.advice);
  // An option stays on one line with its value.
  const options = progress.command.split(/ (?=--)/).flatMap((text) => [element("span", {}, text), " "]);
  byId("command").replaceChildren(...options.slice(0, -1));
}

function showSaving() {
  const { active, failed, ever } = labels.saving;
  let text = ever ? "Saved" : "";
  if (failed) text = "Not saved: click to retry";
  setText("saved", active ? "Saving…" : text);
  byId("saved").classList.toggle("failed", failed);
}

export function setUpLabelling() {
  const tasks = state.overview.tasks.filter((task) => task.editor);
  state.task = tasks[0] ?? null;
  byId("labelling").hidden = !state.task;
  if (!state.task) return;
  byId("task").append(...tasks.map((task) => new Option(task.title, task.name)));
  byId("task").oninput = () => {
    state.task = tasks[byId("task").selectedIndex];
    labels.letGo();
    changed();
  };
  const clicks = {
    edit: toggleEditing,
    undo,
    redo,
    clear,
    reset: labels.reset,
    suggest: () => suggest().catch(report),
    verdict: flipVerdict,
    interpreted: labels.toggleInterpreted,
    copy: () => navigator.clipboard.writeText(state.task.progress.command).catch(report),
    saved(event) {
      event.preventDefault();
      labels.save();
    },
  };
  for (const [id, onclick] of Object.entries(clicks)) byId(id).addEventListener("click", onclick);
  byId("mark-name").onchange = rename;
  window.addEventListener("beforeunload", (event) => {
    if (labels.saving.active || labels.saving.failed) event.preventDefault();
  });
  onChange(() => {
    showButtons(labels.activeSheet());
    showConfirmation(labels.activeSheet());
    showProgress();
    showSaving();
  });
}
