// The user's labels: changing them, undoing, and saving after every change.
// A sheet is one task's marks on one section: { task, direction, index, title, model, labels,
// imported, revision, evidence }. `labels` is null until the user touches the section. Marks are
// replaced, never changed in place.

import { Refusal, at, get, send } from "./api.js";
import { changed, report, samePlace, state } from "./state.js";

const RETRY_AFTER_MS = 3000;
// The server knows this tab's saves by its name, so one whose answer was lost blocks no other.
const TAB = crypto.randomUUID();
// The promise of each sheet in use. One that was changed here stays, since the server may lag.
const opened = new Map();
const touched = new Set();
const unsaved = new Set();
let turns = Promise.resolve();
let savesSent = 0;
let retrying = null;
export const history = { done: [], undone: [] };
export const saving = { active: false, failed: false, ever: false, waiting: 0 };

function keyOf(task, place) {
  return `${task.name}/${at(place)}`;
}

export function letGo() {
  state.selected = state.drawing = state.preview = null;
}

function sheetAt(task, { direction, index }) {
  const place = { direction, index };
  const key = keyOf(task, place);
  if (!opened.has(key)) {
    const sheet = get(`task/${task.name}/marks/${at(place)}`).then((marks) => ({ task, ...place, ...marks }));
    sheet.catch(() => opened.delete(key));
    opened.set(key, sheet);
  }
  return opened.get(key);
}

export async function openSheets() {
  const place = state.shown;
  const sheets = (state.sheets = new Map());
  letGo();
  for (const key of saving.waiting ? [] : opened.keys()) {
    if (!touched.has(key)) opened.delete(key);
  }
  if (!state.overview.directions[place.direction].has_marks) return;
  const open = async (task) => {
    sheets.set(task, await sheetAt(task, place));
    changed();
  };
  await Promise.all(state.overview.tasks.filter((task) => task.editor).map(open)).catch(report);
}

// What a mark is called after the user's changes to the list, or null if it is deleted.
export function nameNow(task, name) {
  const names = task.progress?.names ?? {};
  const word = name?.trim().replace(/\s+/g, "_");
  return Object.hasOwn(names, word) ? names[word] : name;
}

export function modelMarks(sheet) {
  const { task } = sheet;
  return sheet.model.filter((mark) => !(mark.score < task.threshold) && nameNow(task, mark.name) !== null);
}

// The user's marks or, to start from, the model's.
export function marksOf(sheet) {
  return sheet.labels?.marks ?? modelMarks(sheet);
}

// What is left when the marks at these indices are deleted.
export function without(sheet, indices) {
  return marksOf(sheet).flatMap((mark, index) => {
    if (!indices.includes(index)) return [mark];
    const rejected = sheet.task.editor.keeps_rejected && mark.score && !mark.negative;
    return rejected ? [{ nodes: mark.nodes, negative: true }] : [];
  });
}

// Why a section cannot be labelled, or null if it can.
export function obstacle(place = state.shown) {
  const { task, overview } = state;
  if (task.progress.read_only) return task.progress.read_only;
  const usable = Object.keys(overview.directions)
    .filter((direction) => overview.directions[direction].has_marks)
    .slice(0, task.editor.every_direction ? undefined : 1);
  if (!place || usable.includes(place.direction)) return null;
  return `Labels are drawn on ${usable.map((direction) => `${direction}s`).join(" and ")}.`;
}

// The sheet that edits go to, if there is one.
export function activeSheet() {
  return (state.task && !obstacle() && state.sheets.get(state.task)) || null;
}

// Commands take their turns, each on the section that it was given on, however slow the server is.
export function inTurn(place, act) {
  const { task } = state;
  if (!task || !place || obstacle(place)) return;
  const { direction, index } = place;
  saving.waiting++;
  turns = turns
    .then(async () => act(await sheetAt(task, { direction, index })))
    .catch(report)
    .finally(() => {
      saving.waiting--;
      changed();
    });
}

export function setMarks(marks) {
  const sheet = activeSheet();
  if (sheet) change(sheet, { marks, status: sheet.labels?.status ?? "draft" });
}

// Marks that were replaced all at once have not been checked, so the section is a draft again.
function replaceMarks(sheet, marks) {
  if (sheet === activeSheet()) letGo();
  change(sheet, { marks, status: "draft" });
}

export function clear(sheet) {
  replaceMarks(sheet, without(sheet, [...marksOf(sheet).keys()]));
}

export function toggleInterpreted(sheet) {
  const status = sheet.labels?.status === "interpreted" ? "draft" : "interpreted";
  if (sheet.flipFailed && status === "interpreted") {
    sheet.flipFailed = false;
    throw new Error(`${sheet.title} is not ticked, since its verdict did not flip. Flip it, or tick again.`);
  }
  state.drawing = null;
  change(sheet, { marks: marksOf(sheet), status });
}

export function reset(sheet) {
  letGo();
  if (sheet.labels) change(sheet, sheet.imported);
}

// Replace the marks by those that the task traces from its probability.
export async function takeSuggestion(sheet) {
  const { name, threshold, editor } = sheet.task;
  const marks = await get(`task/${name}/suggestion/${at(sheet)}`, { threshold });
  if (marks.length) return replaceMarks(sheet, marks);
  state.editing = true;
  throw new Error(`The model sees no ${editor.noun} on ${sheet.title}. Click on the picture to draw one.`);
}

export async function flipVerdict(sheet) {
  if (!sheet.task.editor.verdicts) return;
  // It stays set if no gap comes, so that a tick that is on its way does not save the opposite.
  sheet.flipFailed = true;
  if (marksOf(sheet).length) clear(sheet);
  else await takeSuggestion(sheet);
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
  Object.assign(sheet, { labels, flipFailed: false, isUnsaved: true });
  touched.add(keyOf(sheet.task, sheet));
  unsaved.add(sheet);
  save();
}

export function isSettled() {
  return !(saving.active || saving.failed || saving.waiting);
}

async function saveSheet(sheet) {
  const { task, labels, revision, evidence } = sheet;
  const content = { labels, revision, tab: TAB, count: ++savesSent, evidence };
  const answer = await send("PUT", `task/${task.name}/labels/${at(sheet)}`, content);
  sheet.revision = answer.revision;
  sheet.isUnsaved = sheet.labels !== labels;
  task.progress = answer.progress;
}

// If the labels file cannot take a section, the journal may still keep it as a draft.
async function saveOrDraft(sheet) {
  const { labels } = sheet;
  try {
    await saveSheet(sheet);
  } catch (error) {
    if (!(error instanceof Refusal) || labels?.status !== "interpreted" || sheet.labels !== labels) throw error;
    const draft = (sheet.labels = { ...labels, status: "draft" });
    await saveSheet(sheet).catch(() => {
      if (sheet.labels === draft) sheet.labels = labels;
      throw error;
    });
    report(new Error(`${sheet.title} is kept as a draft. ${error.message}`));
  }
}

// A sheet that could not be saved is tried again with the next change, and after a while.
export async function save() {
  changed();
  if (saving.active) return;
  saving.active = true;
  clearTimeout(retrying);
  const failed = new Map();
  for (const sheet of unsaved) {
    unsaved.delete(sheet);
    failed.delete(sheet);
    await saveOrDraft(sheet).catch((error) => failed.set(sheet, error));
  }
  if (state.problem?.startsWith("Not saved")) state.problem = null;
  for (const [sheet, error] of failed) {
    unsaved.add(sheet);
    report(new Error(`Not saved. ${error.message}`));
  }
  if ([...failed.values()].some((error) => !(error instanceof Refusal))) {
    retrying = setTimeout(save, RETRY_AFTER_MS);
  }
  Object.assign(saving, { active: false, failed: failed.size > 0, ever: true });
  changed();
}
