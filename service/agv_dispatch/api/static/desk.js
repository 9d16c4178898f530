// What an operator can do to an incident, a job, equipment, a ship or a pause. Each asks first.

import { askFirst } from "./dialog.js";
import { Refusal, causeOf, get, send } from "./service.js";
import { AGV_STATES, CRANE_STATES, unitsOf } from "./states.js";
import { byId, counted, setText, timeAhead } from "./text.js";

const MINUTES = { type: "number", min: 1, max: 100000 };

const signed = (by) => (by ? { by } : {});
const localTime = (date) => new Date(date - date.getTimezoneOffset() * 60000).toISOString().slice(0, 16);

export class Desk {
  #terminal;
  #data = null;
  #done;

  constructor(terminal, done) {
    this.#terminal = terminal;
    this.#done = done;
  }

  update(data) {
    this.#data = data;
  }

  // `job` is the chosen job as the service has it now, if there is one.
  forChosen(chosen, job) {
    const incident = this.#data?.incidents.find(({ id }) => id === chosen?.incident);
    if (incident) return this.forIncident(incident);
    const unit = chosen && unitsOf(this.#data).find(({ kind, id }) => chosen[kind] === id);
    return this.#allowed([
      ...(job ? this.#forJob(job) : []),
      unit && (unit.down ? this.#putBack(unit.kind, unit.id) : this.#takeOut(unit.kind, unit.id)),
      unit?.laden && this.#markEmptied(unit.id),
      (unit || chosen?.pauses) && this.#pause(unit?.id),
      chosen?.ship && this.#prioritize(chosen.ship),
    ]);
  }

  forIncident({ id, title, action, jobs, acknowledged_by: taken, ...root }) {
    const kind = ["agv", "crane", "charger"].find((name) => root[name]);
    const remedies = {
      "send-to-block": () => this.#sendToBlock(jobs),
      withdraw: () => this.#withdraw(jobs[0], root.agv ?? "its AGV"),
      unpin: () => this.#unpin(jobs, root.agv),
      restore: () => this.#restore(jobs[0]),
      cancel: () => this.#cancel(jobs[0]),
      "mark-emptied": () => this.#markEmptied(root.agv),
      "clear-slot": () => this.#clearSlot(root.crane, jobs[0]),
      "put-back": () => this.#putBack(kind, root[kind]),
    };
    return this.#allowed([remedies[action]?.(), !taken && {
      label: "Acknowledge",
      look: "acknowledge",
      question: `${title}. Will you see to it?`,
      needsName: true,
      run: (by) => this.#call("POST", { by }, "incidents", id, "acknowledge"),
      result: "The incident is acknowledged.",
    }]);
  }

  forEntry({ event, detail, stands, type }) {
    return this.#allowed([event && stands && type !== "event.retracted" && {
      label: "Retract",
      question: `Was the event ${event} false (${detail})? A retraction cannot be taken back.`,
      run: (by) => this.#report(by, { type: "event.retracted", event }),
      result: `The event ${event} is retracted.`,
    }])[0];
  }

  forPause({ id }) {
    return this.#allowed([{
      label: "Remove",
      isUnsigned: true,
      question: `Remove the pause ${id}?`,
      run: () => this.#call("DELETE", null, "pauses", id),
      result: `The pause ${id} is removed.`,
    }])[0];
  }

  async ask(action) {
    try {
      askFirst({ ...action, fields: await action.fields?.() }, (...values) => this.#run(action, values));
    } catch (error) {
      tell(`⚠ ${causeOf(error)}`, "bad");
    }
  }

  async #run({ run, result }, values) {
    tell("Asking…", "quiet");
    try {
      await run(...values);
      byId("actions").replaceChildren(); // they were for the job as it was
      tell(`✓ ${result}`, "good");
    } catch (error) {
      const rest = error.done ? `It was done for ${error.done}.` : error.status < 500 ? "Nothing has changed." : "Look before you try again.";
      tell(`⚠ ${causeOf(error)} ${rest}`, "bad");
    }
    this.#done();
  }

  #allowed(actions) {
    return this.#data?.may_write ? actions.filter(Boolean) : [];
  }

  #forJob({ id, kind, status, after, agv: pin, assigned_agv: holder }) {
    const isOpen = !["done", "cancelled"].includes(status);
    return [
      status === "released" && this.#withdraw(id, holder, pin),
      isOpen && kind === "discharge" && this.#data.blocks.length > 1 && this.#sendToBlock([id]),
      ["queued", "released"].includes(status) && this.#pin(id),
      isOpen && pin && this.#unpin([id], pin),
      status === "queued" && after && this.#unlink(id, after),
      isOpen && this.#cancel(id, status === "carrying" && holder),
      status === "cancelled" && this.#restore(id),
    ];
  }

  #withdraw(job, holder, pin) {
    return {
      label: "Withdraw",
      question: `Take ${job} from ${holder}? ${pin ? "Its pin stays, and may send it back." : "It goes to another AGV."}`,
      run: (by) => this.#call("POST", null, "jobs", job, "withdraw", signed(by)),
      result: `${job} is withdrawn from ${holder}.`,
    };
  }

  // Each container is offered the working block with the shortest queue, of those allowed if any.
  // Twins are offered the same one.
  #sendToBlock(jobs) {
    const fields = async () => {
      const views = await Promise.all(jobs.map((job) => get("v1", "terminals", this.#terminal, "jobs", job)));
      const blocks = this.#data.blocks.map((block) => ({ ...block, coming: block.queue }));
      const firstChoices = new Map();
      return views.map(({ id, twin_of: lead, status, assigned_agv: agv, yard_crane: named, assigned_yard_crane: chosen, other_yard_cranes: others = [] }) => {
        const isAllowed = (block) => others.length > 0 && [named, ...others].includes(block.id);
        const isOut = (block) => ["down", "paused"].includes(block.state);
        const isTwins = (block) => block === firstChoices.get(lead ?? id);
        const offered = blocks.filter((block) => block.id !== (chosen ?? named))
          .sort((a, b) => isOut(a) - isOut(b) || isAllowed(b) - isAllowed(a) || isTwins(b) - isTwins(a) || a.coming - b.coming);
        offered[0].coming++;
        firstChoices.set(lead ?? id, offered[0]);
        const choices = offered.map((b) => [b.id, `${b.id} ${CRANE_STATES[b.state][0]}, queue ${b.queue}${isAllowed(b) ? ", allowed" : ""}`]);
        return { label: status === "carrying" ? `${id}, on ${agv}` : id, choices: [...choices, ["", "Keep its block"]] };
      });
    };
    return {
      label: "Send to another block",
      question: `Which block takes ${jobs.length > 1 ? "each container" : jobs[0]}? The service does not know which have room.`,
      fields,
      run: (by, ...blocks) => this.#change(by, jobs.map((job, k) => [job, { yard_crane: blocks[k] }]).filter((_, k) => blocks[k])),
      result: "The new blocks are in the next orders.",
    };
  }

  #pin(job) {
    const told = ({ id, state, charge_pct: level }) => `${id} ${AGV_STATES[state].join(" ")}${level === null ? "" : `, ${Math.round(level)}%`}`;
    return {
      label: "Pin",
      question: `Which AGV alone may take ${job}?`,
      fields: () => [{ label: "AGV", choices: this.#data.agvs.map((agv) => [agv.id, told(agv)]) }],
      run: (by, agv) => this.#change(by, [[job, { agv }]]),
      result: `${job} is pinned.`,
    };
  }

  #unpin(jobs, pin) {
    return {
      label: "Unpin",
      question: `May other AGVs than ${pin} take ${jobs.join(", ")}?`,
      run: (by) => this.#change(by, jobs.map((job) => [job, { agv: null }])),
      result: `${jobs.length > 1 ? `${jobs.length} jobs are` : `${jobs[0]} is`} no longer pinned.`,
    };
  }

  #unlink(job, discharge) {
    return {
      label: "Stop waiting",
      question: `Is the container of ${job} in its block, so that it need not wait for ${discharge}?`,
      run: (by) => this.#change(by, [[job, { after: null }]]),
      result: `${job} no longer waits for ${discharge}.`,
    };
  }

  #cancel(job, carrier) {
    return {
      label: "Cancel job",
      question: `Cancel ${job}?${carrier ? ` ${carrier} gets no work while its container is aboard.` : ""}`,
      run: (by) => this.#report(by, { type: "job.cancelled", job }),
      result: `${job} is cancelled.`,
    };
  }

  #restore(job) {
    return {
      label: "Restore",
      question: `Put ${job} back in its crane's sequence?`,
      run: (by) => this.#call("POST", null, "jobs", job, "restore", signed(by)),
      result: `${job} is restored.`,
    };
  }

  #takeOut(kind, id) {
    const until = (minutes) => new Date((this.#data.now + 60 * minutes) * 1000).toISOString();
    return {
      label: "Take out of service",
      question: `Take ${id} out of service?`,
      fields: () => [{ label: "Reason", name: "reason", maxLength: 128 }, { label: "Minutes until it is back", name: "minutes", ...MINUTES }],
      run: (by, reason, minutes) =>
        this.#report(by, { type: `${kind}.down`, [kind]: id, ...(reason && { reason }), ...(minutes && { until: until(minutes) }) }),
      result: `${id} is out of service.`,
    };
  }

  #putBack(kind, id) {
    return {
      label: "Put back in service",
      look: "later", // a bright button would invite a press before the repair
      question: `Does ${id} work again?`,
      run: (by) => this.#report(by, { type: `${kind}.up`, [kind]: id }),
      result: `${id} is back in service.`,
    };
  }

  #markEmptied(agv) {
    const aboard = this.#data.trips.filter((trip) => trip.agv === agv && trip.stage === "carrying").map(({ job }) => job);
    return {
      label: "Mark as emptied",
      question: `Was the load of ${agv} taken off by other means?${aboard.length ? ` That cancels ${aboard.join(" and ")}.` : ""}`,
      run: (by) => this.#report(by, { type: "agv.emptied", agv }),
      result: `${agv} is empty.`,
    };
  }

  #clearSlot(crane, job) {
    return {
      label: "Mark slot as cleared",
      question: `Was ${job} taken from its slot at ${crane}?`,
      run: (by) => this.#report(by, { type: "slot.emptied", crane, job }),
      result: `The slot at ${crane} is free.`,
    };
  }

  #pause(unit) {
    const run = async (by, name, equipment, from, minutes) => {
      const start = new Date(from);
      const id = name || `${equipment.length > 1 ? counted(equipment.length, "unit") : equipment[0]} ${timeAhead(this.#data, start / 1000 - this.#data.now)}`;
      if (this.#data.pauses.some((pause) => pause.id === id)) throw new Refusal(409, `there is a pause ${id} already`);
      await this.#call("PUT", { equipment, start, until: new Date(+start + 60000 * minutes) }, "pauses", id);
    };
    return {
      label: "Add a pause",
      isUnsigned: true,
      question: "What pauses, and when? Hold Ctrl or Shift to choose several.",
      fields: () => [
        { label: "What for", name: "pause", maxLength: 128 },
        { label: "Equipment", multiple: true, size: 8, required: true, value: unit, choices: unitsOf(this.#data).map(({ id }) => [id, id]) },
        { label: "From", type: "datetime-local", required: true, value: localTime(new Date(this.#data.now * 1000)) },
        { label: "Minutes", name: "minutes", ...MINUTES, required: true, value: 30 },
      ],
      run,
      result: "The pause is entered.",
    };
  }

  #prioritize(ship) {
    const value = this.#data.ships.find((row) => row.id === ship)?.priority ?? 1;
    return {
      label: "Set priority",
      isUnsigned: true,
      question: `What does a second of ${ship} count, beside 1 for a usual ship?`,
      fields: () => [{ label: "Priority", type: "number", min: 0.001, max: 1000, step: "any", required: true, value }],
      run: (by, priority) => this.#call("PUT", { priority: Number(priority) }, "vessels", ship),
      result: `${ship} has its new priority.`,
    };
  }

  async #change(by, changes) {
    for (const [k, [job, change]] of changes.entries()) {
      await this.#call("PATCH", change, "jobs", job, signed(by)).catch((error) => {
        throw Object.assign(error, { done: changes.slice(0, k).map(([other]) => other).join(", ") });
      });
    }
  }

  #call(method, body, ...steps) {
    return send(method, body, "v1", "terminals", this.#terminal, ...steps);
  }

  #report(by, event) {
    return send("POST", { ...event, ...signed(by) }, "board", "events", this.#terminal);
  }
}

export function tell(text, tone = "") {
  setText(byId("result"), text, tone);
}
