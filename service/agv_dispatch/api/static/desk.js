// What an operator can do to the job, equipment or ship that was chosen. Each asks first.

import { causeOf, send } from "./service.js";
import { byId, element, fill, setText } from "./text.js";

const NEXT_DISPATCH = "The next dispatch takes it into account.";

export class Desk {
  #terminal;
  #data = null;
  #done;

  constructor(terminal, done) {
    this.#terminal = terminal;
    this.#done = done;
    byId("dismiss").onclick = () => byId("confirm").close();
  }

  get mayWrite() {
    return Boolean(this.#data?.may_write);
  }

  update(data) {
    this.#data = data;
  }

  // `job` is the chosen job as the service has it now, if there is one.
  offer(chosen, job) {
    const actions = !chosen || !this.mayWrite ? [] : [
      ...(job ? this.#forJob(job) : []),
      ...["agv", "crane", "charger"].flatMap((kind) => (chosen[kind] ? this.#forUnit(kind, chosen[kind]) : [])),
      ...(chosen.ship ? [this.#prioritize(chosen.ship)] : []),
    ];
    // A button must not take on another meaning under the pointer.
    const buttons = [...byId("actions").children];
    if (actions.some(({ label }, k) => label !== buttons[k]?.textContent)) byId("actions").replaceChildren();
    fill(byId("actions"), actions, () => element("button"), (button, action) => {
      setText(button, action.label);
      button.onclick = () => this.#ask(action);
    });
  }

  retract({ event, detail }) {
    this.#ask({
      label: "Retract",
      question: `Was the event ${event} false (${detail})? A retraction cannot be taken back.`,
      run: () => this.#report({ type: "event.retracted", event }),
      result: `The event ${event} is retracted.`,
    });
  }

  #forJob({ id, status, agv: pin, assigned_agv: holder }) {
    const call = (method, body, ...steps) => this.#call(method, body, "jobs", id, ...steps);
    const isOpen = !["done", "cancelled"].includes(status);
    return [
      status === "released" && {
        label: "Withdraw",
        question: `Take ${id} from ${holder}? ${pin ? "Its pin stays, and may send it back." : "It goes to another AGV."}`,
        run: () => call("POST", null, "withdraw"),
        result: `${id} is withdrawn from ${holder}.`,
      },
      ["queued", "released"].includes(status) && {
        label: "Pin",
        question: `Which AGV alone may take ${id}?`,
        choices: this.#data.agvs.map((agv) => agv.id),
        run: (agv) => call("PATCH", { agv }),
        result: `${id} is pinned.`,
      },
      isOpen && pin && {
        label: "Unpin",
        question: `May other AGVs than ${pin} take ${id}?`,
        run: () => call("PATCH", { agv: null }),
        result: `${id} is no longer pinned.`,
      },
      isOpen && {
        label: "Cancel job",
        question: `Cancel ${id}?${status === "carrying" ? ` ${holder} gets no work while its container is aboard.` : ""}`,
        run: () => this.#report({ type: "job.cancelled", job: id }),
        result: `${id} is cancelled.`,
      },
      status === "cancelled" && {
        label: "Restore",
        question: `Put ${id} back in its crane's sequence?`,
        run: () => call("POST", null, "restore"),
        result: `${id} is restored.`,
      },
    ].filter(Boolean);
  }

  #forUnit(kind, id) {
    const data = this.#data;
    const row = (kind === "agv" ? data.agvs : data.quay_cranes).find((unit) => unit.id === id);
    const others = kind === "crane" ? data.yard_cranes_down : data.chargers_down;
    const isDown = row ? row.down : Object.hasOwn(others, id);
    const [way, words] = isDown ? ["up", "back in service"] : ["down", "out of service"];
    return [
      {
        label: `${id} ${words}`,
        question: `${isDown ? "Put" : "Take"} ${id} ${words}?`,
        run: () => this.#report({ type: `${kind}.${way}`, [kind]: id }),
        result: `${id} is ${words}.`,
      },
      kind === "agv" && row?.laden && {
        label: `${id} was emptied`,
        question: `Was the load of ${id} taken off by other means? Its job then counts as cancelled.`,
        run: () => this.#report({ type: "agv.emptied", agv: id }),
        result: `${id} is empty.`,
      },
    ].filter(Boolean);
  }

  #prioritize(ship) {
    return {
      label: "Set priority",
      question: `What does a second of ${ship} count, beside 1 for a usual ship?`,
      number: this.#data.ships.find((row) => row.id === ship)?.priority ?? 1,
      run: (priority) => this.#call("PUT", { priority }, "vessels", ship),
      result: `${ship} has its new priority.`,
    };
  }

  #call(method, body, ...steps) {
    return send(method, body, "v1", "terminals", this.#terminal, ...steps);
  }

  #report(event) {
    return send("POST", event, "board", "events", this.#terminal);
  }

  #ask({ label, question, choices, number, run, result }) {
    const [choice, figure] = [byId("choice"), byId("number")];
    setText(byId("question"), question);
    setText(byId("agree"), label);
    choice.hidden = choice.disabled = !choices;
    choice.replaceChildren(...(choices ?? []).map((name) => new Option(name, name)));
    figure.hidden = figure.disabled = number === undefined;
    figure.value = number ?? "";
    byId("confirm").firstElementChild.onsubmit = async () => {
      byId("confirm").close();
      tell("Asking…", "quiet");
      try {
        await run(choices ? choice.value : figure.valueAsNumber);
        byId("actions").replaceChildren(); // they were for the job as it was
        tell(`✓ ${result} ${NEXT_DISPATCH}`, "good");
      } catch (error) {
        tell(`⚠ ${causeOf(error)} ${error.status < 500 ? "Nothing has changed." : "Look before you try again."}`, "bad");
      }
      this.#done();
    };
    byId("confirm").showModal();
    byId("dismiss").focus();
  }
}

export function tell(text, tone = "") {
  setText(byId("result"), text, tone);
}
