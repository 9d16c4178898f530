// Asks the service once a second, and says so when what is shown is no longer fresh.

import { Gantt } from "./gantt.js";
import { Desk } from "./desk.js";
import { showIncidents } from "./incidents.js";
import { showPanels } from "./panels.js";
import { causeOf, get, hasKey, keepKey } from "./service.js";
import { byId, fill, holding, secondOf, setText } from "./text.js";
import { Why } from "./why.js";

const POLL_MS = 1000;
const terminal = new URLSearchParams(location.search).get("terminal");
const desk = new Desk(terminal, () => update().then(() => why.refresh()));
const why = new Why(terminal, desk, explain);
export const gantt = new Gantt(byId("gantt"), explain);
let shown = null;
let [asked, answered] = [0, 0]; // an action and a return to the tab ask too, so answers can overtake each other

function explain(chosen) {
  gantt.choose(chosen);
  why.choose(chosen);
}

function turnTo(part) {
  for (const id of ["sign-in", "chooser", "board"]) byId(id).hidden = id !== part;
}

function warn(problem, isCutOff = false) {
  byId("stale").hidden = !problem;
  setText(byId("stale"), problem ? `⚠ ${problem}` : "");
  document.body.classList.toggle("cut-off", isCutOff);
  if (shown) setText(byId("freshness"), problem ? "⚠ Stale" : "● Live", problem ? "bad" : "good");
}

export function show(data) {
  shown = data;
  turnTo("board");
  warn(data.stale);
  setText(byId("clock"), secondOf(data.now));
  byId("clock").title = data.clock === "event" ? "The terminal's event clock" : "The service's clock";
  desk.update(data);
  showIncidents(data, desk, explain);
  showPanels(data, explain);
  why.update(data);
  gantt.show(data);
}

function showChooser({ terminals }) {
  turnTo("chooser");
  warn(terminals.length ? null : "The service has no terminal yet.");
  fill(byId("terminals"), terminals, () => holding("li", "a"), ({ firstChild: link }, name) => {
    setText(link, name);
    link.href = `?${new URLSearchParams({ terminal: name })}`;
  });
}

function askForKey(refusal) {
  shown = null;
  turnTo("sign-in");
  warn(null);
  for (const id of ["figures", "clock", "freshness"]) byId(id).replaceChildren();
  setText(byId("refusal"), hasKey() ? causeOf(refusal) : "");
  byId("key").focus();
  return new Promise((resolve) => {
    byId("sign-in").onsubmit = () => {
      keepKey(byId("key").value.trim());
      byId("key").value = "";
      resolve();
    };
  });
}

async function update() {
  const number = ++asked;
  let data;
  try {
    data = await (terminal ? get("board", "data", terminal) : get("v1", "terminals"));
  } catch (error) {
    if (error.status === 401) return askForKey(error).then(update);
    const since = shown ? ` The board has stood still since ${secondOf(shown.now)}.` : "";
    return warn(causeOf(error) + since, true);
  }
  if (number < answered) return;
  answered = number;
  (terminal ? show : showChooser)(data);
}

async function poll() {
  try {
    if (!document.hidden) await update();
    else if (shown) warn("The board was out of sight, and is catching up.", true);
  } finally {
    setTimeout(poll, POLL_MS);
  }
}

document.addEventListener("submit", (event) => event.preventDefault());
document.addEventListener("visibilitychange", () => shown && !document.hidden && update());
byId("window").onchange = (event) => gantt.setWindow(Number(event.target.value));
byId("rows").onchange = (event) => gantt.setPart(event.target.value);
byId("pauses").onclick = () => explain({ pauses: "Pauses" });
byId("wanted").oninput = ({ target }) => explain(target.value.trim() ? { text: target.value.trim() } : null);
byId("find").onsubmit = () => why.takeBestMatch(byId("wanted").value.trim());
if (terminal) {
  setText(byId("terminal"), terminal);
  document.title = `${terminal} · agv-dispatch`;
}
poll();
