// The user's labels: changing them, undoing, and saving after every change.
// A sheet is one task's marks on one section: { task, direction, index, model, labels, revision }.
// `labels` is null until the user touches the section. Marks are replaced, never changed in place.

import { at, get, put } from "./api.js";
import { changed, report, samePlace, state } from "./state.js";

// A sheet that was changed here stays, since the server may not have its last change yet.
const touched = new Map();
const unsaved = new Set();
export const history = { done: [], undone: [] };
export const saving = { active: false, failed: false, ever: false };

function keyOf(task, place) {
  return `${task.name}/${at(place)}`;
}

export function letGo() {
  state.selected = state.drawing = state.preview = null;
}

export async function openSheets() {
  const { direction, index } = state.shown;
  const sheets = (state.sheets = new Map());
  letGo();
  if (!state.overview.directions[direction].has_marks) return;
  const open = async (task) => {
    const place = { direction, index };
    const sheet = touched.get(keyOf(task, place)) ?? {
      task,
      ...place,
      ...(await get(`task/${task.name}/marks/${at(place)}`)),
    };
    sheets.set(task, sheet);
    changed();
  };
  await Promise.all(state.overview.tasks.filter((task) => task.editor).map(open)).catch(report);
}

export function modelMarks(sheet) {
  return sheet.model.filter((mark) => !(mark.score < sheet.task.threshold));
}

// The user's marks or, to start from, the model's.
export function marksOf(sheet) {
  return sheet.labels?.marks ?? modelMarks(sheet);
}

// Why the section shown cannot be labelled, or null if it can.
export function obstacle() {
  const { task, shown, overview } = state;
  if (task.progress.read_only) return task.progress.read_only;
  const usable = Object.keys(overview.directions)
    .filter((direction) => overview.directions[direction].has_marks)
    .slice(0, task.editor.every_direction ? undefined : 1);
  if (!shown || usable.includes(shown.direction)) return null;
  return `Labels are drawn on ${usable.map((direction) => `${direction}s`).join(" and ")}.`;
}

// The sheet that edits go to, if there is one.
export function activeSheet() {
  return (state.task && !obstacle() && state.sheets.get(state.task)) || null;
}

export function setMarks(marks) {
  const sheet = activeSheet();
  if (sheet) change(sheet, { marks, status: sheet.labels?.status ?? "draft" });
}

export function toggleInterpreted() {
  const sheet = activeSheet();
  if (!sheet) return;
  const status = sheet.labels?.status === "interpreted" ? "draft" : "interpreted";
  state.drawing = null;
  change(sheet, { marks: marksOf(sheet), status });
}

export function reset() {
  letGo();
  if (activeSheet()?.labels) change(activeSheet(), null);
}

// Replace the marks by those that the task traces from its probability. Returns how many.
export async function takeSuggestion() {
  const sheet = activeSheet();
  const path = `task/${sheet.task.name}/suggestion/${at(sheet)}`;
  const marks = await get(path, { threshold: sheet.task.threshold });
  if (marks.length && sheet === activeSheet()) {
    letGo();
    setMarks(marks);
  }
  return marks.length;
}

function change(sheet, labels) {
  history.done.push({ sheet, before: sheet.labels, after: labels });
  history.undone.length = 0;
  apply(sheet, labels);
}

// These two return the sheet that changed if it is not on screen, so that it can be shown.
export function undo() {
  return travel(history.done, history.undone, "before");
}

export function redo() {
  return travel(history.undone, history.done, "after");
}

function travel(from, to, side) {
  const entry = from.pop();
  if (!entry) return null;
  to.push(entry);
  letGo();
  state.task = entry.sheet.task;
  apply(entry.sheet, entry[side]);
  return samePlace(entry.sheet, state.wanted) ? null : entry.sheet;
}

function apply(sheet, labels) {
  sheet.labels = labels;
  touched.set(keyOf(sheet.task, sheet), sheet);
  unsaved.add(sheet);
  save();
}

// A sheet that could not be saved is tried again with the next change.
export async function save() {
  changed();
  if (saving.active) return;
  saving.active = true;
  const failed = new Set();
  for (const sheet of unsaved) {
    unsaved.delete(sheet);
    try {
      const { labels, revision } = sheet;
      const answer = await put(`task/${sheet.task.name}/labels/${at(sheet)}`, { labels, revision });
      sheet.revision = answer.revision;
      sheet.task.progress = answer.progress;
      failed.delete(sheet);
    } catch (error) {
      failed.add(sheet);
      report(new Error(`Not saved. ${error.message}`));
    }
  }
  if (saving.failed && !failed.size) state.problem = null;
  for (const sheet of failed) unsaved.add(sheet);
  Object.assign(saving, { active: false, failed: failed.size > 0, ever: true });
  changed();
}
