// Words and elements. Ids are users' text, so they only ever reach the page as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export function setText(node, text, className = node.className) {
  if (node.textContent !== text) node.textContent = text;
  if (node.className !== className) node.className = className;
}

// Keeps the children that are there, so that focus and a click under way outlive an update.
export function fill(parent, items, make, update) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  while (parent.children.length < items.length) parent.append(make());
  items.forEach((item, k) => update(parent.children[k], item));
}

// An element with a child of each tag.
export function holding(tag, ...tags) {
  const parent = element(tag);
  parent.append(...tags.map((child) => element(child)));
  return parent;
}

// Rows are lists of cells, and a cell is its text and its class. `choose` takes a row's number.
export function fillTable(table, rows, choose = null) {
  const fillRow = (row, cells) => {
    fill(row, cells, () => element("td"), (cell, [text, tone = ""]) => setText(cell, text, tone));
    row.tabIndex = choose ? 0 : -1;
    row.onclick = choose ? () => choose(row.sectionRowIndex) : null;
    row.onkeydown = (event) => event.key === "Enter" && row.click();
  };
  fill(table.tBodies[0], rows, () => element("tr"), fillRow);
}

export function fillFigures(list, figures) {
  fill(list, figures, () => holding("div", "dt", "dd"), (pair, [name, value, tone = ""]) => {
    setText(pair.firstChild, name);
    setText(pair.lastChild, value, tone);
  });
}

const format = (parts) => {
  const formatter = new Intl.DateTimeFormat("en-GB", { hour: "2-digit", minute: "2-digit", ...parts });
  return (unixSeconds) => formatter.format(unixSeconds * 1000);
};
export const minuteOf = format({});
export const secondOf = format({ second: "2-digit" });
const dayAndMinuteOf = format({ weekday: "short" });

export const NONE = "–";
const HALF_A_DAY_S = 43200;

// The time of day, so many seconds from the present.
export function timeAhead(data, seconds) {
  if (seconds === null || seconds === undefined) return NONE;
  return (Math.abs(seconds) > HALF_A_DAY_S ? dayAndMinuteOf : minuteOf)(data.now + seconds);
}

// A duration always has its unit, so that it never looks like a time of day.
export function span(seconds) {
  const minutes = Math.round(seconds / 60);
  if (seconds < 90) return `${Math.round(seconds)} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export const counted = (count, word) => `${count} ${word}${count === 1 ? "" : "s"}`;

// The service's sentences name its settings and events. `words` has an operator's for them.
export function plainly(text, words) {
  const names = Object.keys(words).join("|").replace(/[.()]/g, "\\$&");
  return text.replace(new RegExp(`(?<![\\w.-])(${names})(?![\\w-])`, "g"), (name) => words[name]);
}

// By name, at most so many letters of it: the last that tell all these names apart.
export function cutApart(names, most) {
  const spelled = names.map((name) => [...name]);
  const cut = (letters, from) => {
    if (letters.length <= most) return letters.join("");
    const start = Math.min(from, letters.length - most);
    return `${start ? "…" : ""}${letters.slice(start, start + most).join("")}${start + most < letters.length ? "…" : ""}`;
  };
  for (let from = Math.max(0, ...spelled.map((letters) => letters.length - most)); from >= 0; from--) {
    const cuts = spelled.map((letters) => cut(letters, from));
    if (new Set(cuts).size === names.length) return new Map(names.map((name, k) => [name, cuts[k]]));
  }
  return cutApart(names, most + 4);
}

// For search: neither letter case nor spaces count.
export const bare = (name) => name.toLowerCase().replaceAll(" ", "");
