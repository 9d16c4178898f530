// The panel below the chart: what was chosen, its jobs, and what an operator can do.

import { tell } from "./desk.js";
import { causeOf } from "./service.js";
import { NONE, bare, byId, element, fill, fillTable, holding, setText, timeAhead } from "./text.js";
import { topics } from "./topics.js";

const REFRESH_MS = 5000;
const SETTLE_MS = 120; // a held arrow key asks only for the job at which it stops
const LAST = 1e12; // later than any plan
const TONES = { released: "discharge", carrying: "good", cancelled: "bad" };

// The lifts that are still to come, as a time and a crane, in their order.
function liftsOf(trip) {
  const lifts = trip ? [[trip.lift, trip.quay_crane, trip.lifted], [trip.yard_lift, trip.yard_crane, trip.yard_lifted]] : [];
  return lifts.filter(([, , made]) => !made).sort(([a], [b]) => a - b);
}

function jobRow(data, job, trip, crane) {
  const [next] = liftsOf(trip).sort(([, a], [, b]) => (b === crane) - (a === crane));
  const chosen = job.assigned_yard_crane ?? trip?.yard_crane ?? job.yard_crane;
  const [from, to] = job.kind === "load" ? [chosen, job.quay_crane] : [job.quay_crane, chosen];
  const others = job.other_yard_cranes ? [job.yard_crane, ...job.other_yard_cranes].filter((other) => other !== chosen) : [];
  const status = job.status === "queued" && trip ? "planned" : job.status;
  const notes = [
    others.length && `also allowed: ${others.join(", ")}`,
    job.after && `after ${job.after}`,
    job.twin_of && `twin of ${job.twin_of}`,
    job.agv && `pinned to ${job.agv}`,
    job.not_before && `not before ${timeAhead(data, Date.parse(job.not_before) / 1000 - data.now)}`,
  ];
  return [
    [`${job.kind === "load" ? "▲" : "▼"} ${job.id}`, job.kind], [job.container ?? NONE], [job.vessel ?? NONE], [from], [to],
    job.assigned_agv ? [job.assigned_agv] : [trip?.agv ?? NONE, "quiet"],
    [status === "carrying" ? "aboard" : status, TONES[status] ?? "quiet"],
    [next && [from, to].includes(next[1]) ? `${timeAhead(data, next[0])} at ${next[1]}` : NONE], // a new block has no time until the next plan
    [notes.filter(Boolean).join("; "), "quiet"],
  ];
}

export class Why {
  #topics;
  #desk;
  #explain;
  #data = null;
  #chosen = null;
  #shown = {};
  #asked = 0;
  #timer;

  constructor(terminal, desk, explain) {
    [this.#topics, this.#desk, this.#explain] = [topics(terminal, desk), desk, explain];
  }

  update(data) {
    const isFirst = !this.#data;
    this.#data = data;
    if (isFirst) this.refresh();
    else this.#offer();
  }

  // `chosen` is null, or its first key is a topic.
  choose(chosen) {
    this.#chosen = chosen;
    this.#asked++;
    tell("");
    this.#show({ title: chosen?.incident ? "Incident" : undefined, summary: "Asking…" });
    byId("details").scrollTop = 0;
    this.#later(SETTLE_MS);
  }

  // What has exactly this name, or the only thing that has a part of it.
  async takeBestMatch(text) {
    const asked = this.#asked;
    const { units = [], jobs = [] } = text ? await this.#topics.text(text, this.#data).catch(() => ({})) : {};
    const found = [...units.map(({ kind, id }) => [kind, id]), ...jobs.map(({ id, container }) => ["job", id, container])];
    const exact = found.find(([, ...names]) => names.some((name) => name && bare(name) === bare(text)));
    const [kind, id] = exact ?? (found.length === 1 ? found[0] : []);
    if (kind && asked === this.#asked) this.#explain({ [kind]: id });
  }

  async refresh() {
    const [[topic, name]] = Object.entries(this.#chosen ?? { nothing: "" });
    const asked = this.#asked;
    let shown;
    try {
      shown = await this.#topics[topic](name, this.#data);
    } catch (error) {
      shown = { summary: causeOf(error), tone: "bad" };
    }
    if (asked !== this.#asked) return;
    this.#show(shown);
    this.#later(REFRESH_MS);
  }

  #later(ms) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => (document.hidden ? this.#later(REFRESH_MS) : this.refresh()), ms);
  }

  #show(shown) {
    const { title, summary = "", tone = "", jobs = [], more, alternatives = [], block = "", notes = [], units = [] } = (this.#shown = shown);
    setText(byId("why-title"), title ?? Object.values(this.#chosen ?? ["Open jobs"])[0]);
    setText(byId("summary"), summary, tone);
    byId("details").classList.toggle("lists", !shown.job);
    byId("alternatives").hidden = !alternatives.length;
    fillTable(byId("alternatives"), alternatives);
    setText(byId("block"), block);
    fill(byId("units"), units, () => element("button"), (button, { kind, id }) => {
      setText(button, id);
      button.onclick = () => this.#explain({ [kind]: id });
    });
    this.#showJobs(jobs, more);
    this.#showNotes(notes);
    this.#offer();
  }

  // A crane's list is in the order in which it is to lift them. What it has lifted comes last.
  #showJobs(jobs, more) {
    const trips = new Map(this.#data.trips.map((trip) => [trip.job, trip]));
    const crane = this.#chosen?.incident ? null : this.#chosen?.crane;
    const due = ({ id }) => (trips.has(id) ? liftsOf(trips.get(id)).find(([, at]) => at === crane)?.[0] ?? LAST + 1 : LAST);
    const listed = crane ? jobs.toSorted((a, b) => due(a) - due(b)) : jobs;
    const rows = listed.map((job) => jobRow(this.#data, job, trips.get(job.id), crane));
    byId("jobs").hidden = !jobs.length;
    fillTable(byId("jobs"), more ? [...rows, [["and more", "quiet"]]] : rows, (row) => listed[row] && this.#explain({ job: listed[row].id }));
  }

  #showNotes(notes) {
    byId("history").hidden = !notes.length;
    fill(byId("history"), notes, () => holding("li", "time", "span", "button"), ({ children: [time, words, button] }, note) => {
      setText(time, note.time ?? "", "quiet");
      setText(words, note.text, note.isVoid ? "void" : "");
      setText(button, note.action?.label ?? note.job ?? "");
      button.hidden = !(note.action || note.job);
      button.onclick = () => (note.action ? this.#desk.ask(note.action) : this.#explain({ job: note.job }));
    });
  }

  #offer() {
    const actions = this.#desk.forChosen(this.#chosen, this.#shown.job);
    // A button must not take on another meaning under the pointer.
    const buttons = [...byId("actions").children];
    if (actions.some(({ label }, k) => label !== buttons[k]?.textContent)) byId("actions").replaceChildren();
    fill(byId("actions"), actions, () => element("button"), (button, action) => {
      setText(button, action.label);
      button.onclick = () => this.#desk.ask(action);
    });
  }
}
