// The list of what the model found. A row leads to its place, and a heading sorts.

import { get } from "./api.js";
import { byId, element, setText } from "./dom.js";
import { jumpTo } from "./navigation.js";
import { onChange, report, state } from "./state.js";

let listedTask = null;
let rows = [];

function choose(row) {
  byId("listing-rows").querySelector("[aria-current]")?.removeAttribute("aria-current");
  row.element.setAttribute("aria-current", "true");
  row.element.scrollIntoView({ block: "nearest" });
  jumpTo(row);
}

export function chooseNext(count) {
  const row = rows[rows.indexOf(state.finding) + count];
  if (row) choose(row);
}

function sortBy(column, heading) {
  const descending = heading.ariaSort === "ascending";
  for (const other of heading.parentElement.children) other.removeAttribute("aria-sort");
  heading.ariaSort = descending ? "descending" : "ascending";
  rows.sort((one, other) => {
    const [a, b] = [one.cells[column], other.cells[column]];
    if (a === null || b === null) return (a === null) - (b === null);
    const order = typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b;
    return descending ? -order : order;
  });
  byId("listing-rows").replaceChildren(...rows.map((row) => row.element));
}

function show(listing) {
  rows = listing?.rows ?? [];
  byId("listing").hidden = !listing;
  if (!listing) return;
  const count = rows.length < listing.total ? `${rows.length} of ${listing.total}` : rows.length;
  setText("listing-title", `${listing.title} (${count})`);
  const headings = listing.columns.map((name, column) =>
    element("th", { onclick: (event) => sortBy(column, event.target) }, name),
  );
  byId("listing-head").replaceChildren(element("tr", {}, ...headings));
  for (const row of rows) {
    const cells = row.cells.map((cell) => element("td", {}, String(cell ?? "")));
    row.element = element("tr", { onclick: () => choose(row) }, ...cells);
  }
  byId("listing-rows").replaceChildren(...rows.map((row) => row.element));
}

// A long table is slow to read, so it is asked for only once the first picture is up.
function follow() {
  const { tasks } = state.overview;
  const task = state.task?.has_results ? state.task : tasks.find((each) => each.has_results);
  if (!state.shown || !task || task === listedTask) return;
  listedTask = task;
  get(`task/${task.name}/listing`)
    .then((listing) => task === listedTask && show(listing))
    .catch(report);
}

export function setUpListing() {
  onChange(follow);
}
