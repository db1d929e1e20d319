// The list of what the model found. A row leads to its place, and a heading sorts.

import { get } from "./api.js";
import { byId, element, setText } from "./dom.js";
import { jumpTo } from "./navigation.js";
import { changed, onChange, report, state } from "./state.js";

const LONGEST_ON_ONE_LINE = 14;

let listed = { task: null, progress: null };
let isLoading = false;
let rows = [];
let order = null;
let marked = null;

function keyOf(row) {
  return JSON.stringify([row.direction, row.index, row.node, row.name]);
}

export function listedTask() {
  return state.task?.has_results ? state.task : state.overview.tasks.find((task) => task.has_results);
}

export function namedRows() {
  return rows.filter((row) => row.name);
}

export function chooseNext(count) {
  const row = rows[rows.indexOf(state.finding) + count];
  if (row) jumpTo(row);
}

// Select a fault everywhere, and stay on the section.
export function selectNamed(name) {
  const named = rows.filter((row) => name && row.name === name);
  const isHere = (row) => row.direction === state.shown.direction && row.index === state.shown.index;
  state.finding = named.find(isHere) ?? named[0] ?? null;
  changed();
}

function compare(one, other) {
  const [a, b] = [one, other].map((row) => [...row.cells, row.note || null][order.column]);
  if (a === null || b === null) return (a === null) - (b === null);
  const rising = typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b;
  return order.descending ? -rising : rising;
}

function showRows() {
  if (order) rows.sort(compare);
  [...byId("listing-head").querySelectorAll("th")].forEach((heading, column) => {
    heading.ariaSort = column === order?.column ? (order.descending ? "descending" : "ascending") : null;
  });
  byId("listing-rows").replaceChildren(...rows.map((row) => row.element));
}

function sortBy(column) {
  order = { column, descending: order?.column === column && !order.descending };
  showRows();
}

function show(listing) {
  rows = listing?.rows ?? [];
  state.finding &&= rows.find((row) => keyOf(row) === keyOf(state.finding)) ?? null;
  byId("listing").hidden = !listing;
  if (!listing) return;
  const count = rows.length < listing.total ? `${rows.length} of ${listing.total}` : rows.length;
  setText("listing-title", `${listing.title} (${count})`);
  const hasNotes = rows.some((row) => row.note);
  const headings = [...listing.columns, ...(hasNotes ? ["Yours"] : [])].map((name, column) =>
    element("th", { onclick: () => sortBy(column) }, name),
  );
  byId("listing-head").replaceChildren(element("tr", {}, ...headings));
  for (const row of rows) {
    const cells = row.cells.map((cell) => element("td", {}, String(cell ?? "")));
    cells[0].classList.toggle("long", cells[0].textContent.length > LONGEST_ON_ONE_LINE);
    if (hasNotes) cells.push(element("td", { className: "yours" }, row.note));
    const className = ["deleted", "removed"].includes(row.note) ? "gone" : "";
    row.element = element("tr", { className, onclick: () => jumpTo(row) }, ...cells);
  }
  showRows();
}

function markChosen() {
  const row = state.finding;
  if (row === marked) return;
  marked?.element.removeAttribute("aria-current");
  row?.element.setAttribute("aria-current", "true");
  if (row && !(marked && keyOf(row) === keyOf(marked))) row.element.scrollIntoView({ block: "nearest" });
  marked = row;
}

// A long table is slow to read, so it is asked for only once the first picture is up.
async function follow() {
  const task = listedTask();
  const isCurrent = task === listed.task && task?.progress === listed.progress;
  if (!state.shown || !task || isCurrent || isLoading || state.drawing) return;
  if (task !== listed.task) order = null;
  listed = { task, progress: task.progress };
  isLoading = true;
  await get(`task/${task.name}/listing`).then(show).catch(report);
  isLoading = false;
  changed();
}

export function setUpListing() {
  onChange(follow);
  onChange(markChosen);
}
