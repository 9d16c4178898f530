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
  const make = () => {
    const pair = element("div");
    pair.append(element("dt"), element("dd"));
    return pair;
  };
  fill(list, figures, make, (pair, [name, value, tone = ""]) => {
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
export const dayAndMinuteOf = format({ weekday: "short" });

export function minutesAndSeconds(seconds) {
  const whole = Math.round(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

export function span(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}
