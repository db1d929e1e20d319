// The Labels panel.

import { byId, element, setText } from "./dom.js";
import * as labels from "./labels.js";
import { goTo } from "./navigation.js";
import { changed, onChange, report, state } from "./state.js";

const STATUS_NOTES = {
  draft: "A draft: it is kept, but not trained on until you tick the box.",
  imported: "From your labels file, which covers only the part near the marks. Tick the box once you have checked the whole section.",
};
const DOUBTFUL_NOTE = "Orange picks are not saved as first breaks. To keep one, pick it again.";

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

function rename() {
  const marks = labels.marksOf(labels.activeSheet());
  const name = byId("mark-name").value.trim();
  if (marks[state.selected]) labels.setMarks(marks.with(state.selected, { ...marks[state.selected], name }));
}

function showButtons(sheet) {
  const { editor, has_results: hasResults } = state.task;
  const marks = sheet ? labels.marksOf(sheet) : [];
  byId("edit").setAttribute("aria-pressed", state.editing);
  byId("edit").disabled = Boolean(labels.obstacle());
  byId("changes").hidden = !state.editing && !sheet?.labels && !labels.history.undone.length;
  byId("undo").disabled = !labels.history.done.length;
  byId("redo").disabled = !labels.history.undone.length;
  byId("clear").disabled = !marks.length;
  byId("reset").disabled = JSON.stringify(sheet?.labels) === JSON.stringify(sheet?.imported);
  byId("suggest").hidden = !editor.suggestion || !hasResults || !state.editing;
  byId("verdict").hidden = !editor.verdicts;
  byId("suggest").disabled = byId("verdict").disabled = !sheet;
  setText("suggest", editor.suggestion ?? "");
  if (editor.verdicts) {
    const [now, flipped] = marks.length ? editor.verdicts.toReversed() : editor.verdicts;
    const hasVerdict = !sheet || sheet.has_verdict || sheet.labels || marks.length;
    const text = hasVerdict ? `${now}: flip to` : "No verdict: call it";
    setText("verdict", `${text} ${flipped.toLowerCase()}`);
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
  byId("confirm").classList.toggle("unsaved", Boolean(sheet?.isUnsaved));
  setText("confirm-text", `${sheet ? state.shown.title : "This section"} is interpreted`);
  const { progress } = state.task;
  const notes = [
    labels.obstacle() ?? STATUS_NOTES[status],
    progress.is_new && `${progress.path} is a new file.`,
    sheet?.labels?.marks.some((mark) => mark.doubtful) && DOUBTFUL_NOTE,
  ];
  const note = notes.filter(Boolean).join(" ");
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
  if (progress.read_only) return;
  const kept = progress.source ? `${progress.source} is never changed. ` : "";
  setText("training-note", kept + progress.advice);
  // An option stays on one line with its value.
  const options = progress.command.split(/ (?=--)/).flatMap((text) => [element("span", {}, text), " "]);
  byId("command").replaceChildren(...options.slice(0, -1));
}

function showSaving() {
  const { active, failed, ever, waiting } = labels.saving;
  let text = ever ? "Saved" : "";
  if (failed) text = "Not saved: click to retry";
  setText("saved", active || waiting ? "Saving…" : text);
  byId("saved").classList.toggle("failed", failed);
}

export function setUpLabelling() {
  const tasks = state.overview.tasks.filter((task) => task.editor);
  state.task = state.overview.starts_labelling ? (tasks[0] ?? null) : null;
  byId("labelling").hidden = !tasks.length;
  if (!tasks.length) return;
  if (!state.task) byId("task").append(new Option("Choose what to label…", ""));
  byId("task").append(...tasks.map((task) => new Option(task.title, task.name)));
  byId("task").oninput = () => {
    state.task = tasks.find((task) => task.name === byId("task").value) ?? null;
    state.editing &&= Boolean(state.task);
    labels.letGo();
    changed();
  };
  const onShown = (act) => () => labels.inTurn(state.shown, act);
  const clicks = {
    edit: toggleEditing,
    undo,
    redo,
    clear: onShown(labels.clear),
    reset: onShown(labels.reset),
    suggest: onShown(labels.takeSuggestion),
    verdict: onShown(labels.flipVerdict),
    interpreted: onShown(labels.toggleInterpreted),
    copy: () => navigator.clipboard.writeText(state.task.progress.command).catch(report),
    saved(event) {
      event.preventDefault();
      labels.save();
    },
  };
  for (const [id, onclick] of Object.entries(clicks)) byId(id).addEventListener("click", onclick);
  byId("mark-name").onchange = rename;
  window.addEventListener("beforeunload", (event) => {
    if (!labels.isSettled()) event.preventDefault();
  });
  onChange(() => {
    byId("task").value = state.task?.name ?? "";
    byId("editor").hidden = byId("edit").hidden = !state.task;
    if (!state.task) return;
    showButtons(labels.activeSheet());
    showConfirmation(labels.activeSheet());
    showProgress();
    showSaving();
  });
}
