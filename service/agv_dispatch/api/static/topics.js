// What the panel below the chart says about each kind of thing that can be chosen.
// Each gives some of: `title`, `summary`, `jobs`, `alternatives`, `block`, `notes` and `units`.

import { get } from "./service.js";
import { AGV_STATES, CRANE_STATES, unitsOf } from "./states.js";
import { bare, plainly, secondOf, span, timeAhead } from "./text.js";

const MOST_UNITS = 30;

function change(seconds) {
  const whole = Math.round(seconds);
  return whole ? [`${whole > 0 ? "+" : "−"}${Math.abs(whole)} s`] : ["0 s", "quiet"];
}

const alternativesOf = (why, name) => why.alternatives.map((other) => [
  [other[name]],
  ...[other.extra_cost_s, other.pickup_delay_s, other.quay_delay_s, other.extra_empty_travel_s].map(change),
]);

// Its summary has the best of the other blocks.
const blockOf = ({ block }) => block && [block.summary, ...block.others.slice(1).map(({ detail }) => detail)].join(" ");

function outageOf(data, { id, down }) {
  if (!down) return "";
  const back = down.until === null ? "No return is expected yet." : `It is expected back at ${timeAhead(data, down.until)}.`;
  const told = [down.reason, down.by && `says ${down.by}`].filter(Boolean).join(", ");
  return `${id} has been down for ${span(Math.max(0, -down.since))}${told && ` (${told})`}. ${back}`;
}

export function topics(terminal, desk) {
  const read = (...steps) => get("v1", "terminals", terminal, ...steps);
  const list = (query) => get("board", "jobs", terminal, query).then(({ jobs, next }) => ({ jobs, more: next !== null }));
  const pausesOf = (data, unit) => data.pauses.filter((pause) => !unit || pause.equipment.includes(unit)).map((pause) => ({
    time: `${timeAhead(data, pause.begins)} to ${timeAhead(data, pause.ends)}`,
    text: `${pause.id}: ${pause.equipment.join(", ")}`,
    action: desk.forPause(pause),
  }));
  return {
    async incident(id, data) {
      const incident = data.incidents.find((other) => other.id === id);
      if (!incident) return { title: "Incident", summary: "It is over." };
      const unit = unitsOf(data).find(({ kind, id: name }) => incident[kind] === name);
      const notes = incident.alerts.map(({ detail, job }) => ({ text: `⚠ ${plainly(detail, data.words)}`, job }));
      const jobs = await Promise.all([...new Set([incident.job ?? [], incident.jobs].flat())].map((job) => read("jobs", job)));
      return { title: "Incident", summary: `${incident.summary}\n${unit ? outageOf(data, unit) : ""}`, notes, jobs };
    },
    async job(id, data) {
      const [why, job, { entries }] = await Promise.all([["explanation"], [], ["history"]].map((steps) => read("jobs", id, ...steps)));
      const notes = entries.toReversed().map((entry) => ({
        time: secondOf(Date.parse(entry.time) / 1000),
        text: plainly(entry.detail, data.words) + (entry.by ? `, by ${entry.by}` : "") + (entry.stands ? "" : " (void)"),
        isVoid: !entry.stands,
        action: desk.forEntry(entry),
      }));
      const title = why.alternatives.length ? `${id}: why this AGV${why.block ? " and block" : ""}?` : id;
      const summary = plainly(why.summary.replace(why.block?.summary ?? "", ""), data.words);
      return { title, job, jobs: [job], summary, alternatives: alternativesOf(why, "agv"), block: blockOf(why), notes };
    },
    async agv(id, data) {
      const [why, agv] = [await read("agvs", id, "explanation"), data.agvs.find((other) => other.id === id)];
      const jobs = await Promise.all([...agv.dead_weight.map(({ job }) => job), ...why.jobs].map((job) => read("jobs", job)));
      const summary = plainly(why.summary, data.words);
      return { title: `${id}: ${AGV_STATES[agv.state][1]}`, summary, jobs, alternatives: alternativesOf(why, "job"), notes: pausesOf(data, id) };
    },
    async crane(id, data) {
      const crane = [...data.quay_cranes, ...data.blocks].find((other) => other.id === id);
      const title = `${id} ${CRANE_STATES[crane.state][0]}`;
      return { title, summary: outageOf(data, crane), notes: pausesOf(data, id), ...(await list({ crane: id })) };
    },
    charger: (id, data) => ({ summary: outageOf(data, data.chargers.find((other) => other.id === id)), notes: pausesOf(data, id) }),
    ship: (ship) => list({ ship }),
    pauses: (_, data) => ({ summary: data.pauses.length ? "" : "No pause is entered.", notes: pausesOf(data) }),
    async text(text, data) {
      const named = [...unitsOf(data), ...data.ships.filter(({ id }) => id !== null).map(({ id }) => ({ kind: "ship", id }))];
      const units = named.filter(({ id }) => bare(id).includes(bare(text)));
      const found = await list({ text });
      const summary = units.length || found.jobs.length ? "" : "No job, container, AGV, crane or ship has that in its name.";
      return { title: "Search", summary, units: units.sort((a, b) => a.id.length - b.id.length).slice(0, MOST_UNITS), ...found };
    },
    nothing: async () => ({ title: "Open jobs", ...(await list({})) }),
  };
}
