// The explanation of the job or AGV that was chosen.

import { causeOf, get } from "./service.js";
import { byId, fillTable, secondOf, setText } from "./text.js";

const HINT = "Click a job or an AGV, use the arrow keys in the chart, or type an id.";
const REFRESH_MS = 5000;
const SETTLE_MS = 120; // a held arrow key asks only for the job at which it stops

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
  #chosen = null;
  #timer;

  constructor(terminal) {
    this.#terminal = terminal;
    this.choose(null);
  }

  // `chosen` is {job}, {agv} or null.
  choose(chosen) {
    this.#chosen = chosen;
    clearTimeout(this.#timer);
    if (!chosen) return show("Why this AGV?", HINT, [], "quiet");
    show(chosen.job ?? chosen.agv, "Asking…", [], "quiet");
    this.#timer = setTimeout(() => this.#ask(chosen), SETTLE_MS);
  }

  async #ask(chosen) {
    const name = chosen.job ?? chosen.agv;
    let shown;
    try {
      const kind = chosen.job ? "jobs" : "agvs";
      const why = await get("v1", "terminals", this.#terminal, kind, name, "explanation");
      const state = chosen.job ? why.status + (why.agv ? `, ${why.agv}` : "") : why.activity;
      const rows = why.alternatives.map((other) => [
        [chosen.job ? other.agv : other.job],
        ...[other.extra_cost_s, other.pickup_delay_s, other.quay_delay_s, other.extra_empty_travel_s].map(change),
      ]);
      shown = [`${name}: ${state} (as of ${secondOf(Date.parse(why.now) / 1000)})`, why.summary, rows];
    } catch (error) {
      shown = [name, causeOf(error), [], "bad"];
    }
    if (chosen !== this.#chosen) return;
    show(...shown);
    this.#refresh(chosen);
  }

  #refresh(chosen) {
    this.#timer = setTimeout(() => (document.hidden ? this.#refresh(chosen) : this.#ask(chosen)), REFRESH_MS);
  }
}
