// What was chosen: its explanation, a job's history, and what an operator can do.

import { Desk, tell } from "./desk.js";
import { causeOf, get } from "./service.js";
import { byId, element, fill, fillTable, secondOf, setText } from "./text.js";

const HINT = "Click a job or an AGV, use the arrow keys in the chart, or type an id.";
const REFRESH_MS = 5000;
const SETTLE_MS = 120; // a held arrow key asks only for the job at which it stops

const nameOf = (chosen) => chosen.job ?? chosen.agv ?? chosen.crane ?? chosen.charger ?? chosen.ship;
const timeOf = (text) => secondOf(Date.parse(text) / 1000);

function change(seconds) {
  const whole = Math.round(seconds);
  return whole ? [`${whole > 0 ? "+" : "−"}${Math.abs(whole)} s`] : ["0 s", "quiet"];
}

function show(title, summary, rows = [], tone = "") {
  setText(byId("why-title"), title);
  setText(byId("summary"), summary, tone);
  byId("alternatives").hidden = !rows.length;
  fillTable(byId("alternatives"), rows);
}

export class Why {
  #terminal;
  #desk;
  #chosen = null;
  #job = null;
  #asked = 0;
  #timer;

  constructor(terminal) {
    this.#terminal = terminal;
    this.#desk = new Desk(terminal, () => this.#ask());
    this.choose(null);
  }

  update(data) {
    this.#desk.update(data);
    this.#desk.offer(this.#chosen, this.#job);
  }

  // `chosen` is null, or has one or more of `job`, `agv`, `crane`, `charger` and `ship`.
  choose(chosen) {
    [this.#chosen, this.#job] = [chosen, null];
    this.#asked++;
    clearTimeout(this.#timer);
    tell("");
    this.#showHistory([]);
    this.#desk.offer(chosen, null);
    if (!chosen) return show("Why this AGV?", HINT, [], "quiet");
    show(nameOf(chosen), chosen.job || chosen.agv ? "Asking…" : "", [], "quiet");
    this.#timer = setTimeout(() => this.#ask(), SETTLE_MS);
  }

  async #ask() {
    const chosen = this.#chosen;
    if (!(chosen?.job || chosen?.agv)) return;
    const [name, asked] = [nameOf(chosen), ++this.#asked];
    const read = (...steps) => get("v1", "terminals", this.#terminal, chosen.job ? "jobs" : "agvs", name, ...steps);
    let shown, job, history;
    try {
      let why;
      [why, job, history] = await Promise.all([read("explanation"), ...(chosen.job ? [read(), read("history")] : [])]);
      const state = chosen.job ? why.status + (why.agv ? `, ${why.agv}` : "") : why.activity;
      const rows = why.alternatives.map((other) => [
        [chosen.job ? other.agv : other.job],
        ...[other.extra_cost_s, other.pickup_delay_s, other.quay_delay_s, other.extra_empty_travel_s].map(change),
      ]);
      shown = [`${name}: ${state} (as of ${timeOf(why.now)})`, why.summary, rows];
    } catch (error) {
      shown = [name, causeOf(error), [], "bad"];
    }
    if (asked !== this.#asked) return;
    show(...shown);
    this.#job = job;
    this.#desk.offer(chosen, job);
    this.#showHistory(history?.entries ?? []);
    this.#refresh();
  }

  #refresh() {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => (document.hidden ? this.#refresh() : this.#ask()), REFRESH_MS);
  }

  #showHistory(entries) {
    byId("history").hidden = !entries.length;
    const make = () => {
      const item = element("li");
      item.append(element("time", "", "quiet"), element("span"), element("button", "Retract"));
      return item;
    };
    fill(byId("history"), entries.toReversed(), make, ({ children: [time, words, button] }, entry) => {
      setText(time, timeOf(entry.time));
      setText(words, entry.detail + (entry.stands ? "" : " (void)"), entry.stands ? "" : "void");
      words.title = entry.event ? `${entry.type}, event ${entry.event}` : "";
      button.hidden = !(this.#desk.mayWrite && entry.event && entry.stands && entry.type !== "event.retracted");
      button.onclick = () => this.#desk.retract(entry);
    });
  }
}
