// Turns the service's data into the chart's rows. Times are seconds after the present.

import { AGV_STATES, isFaulty } from "./states.js";
import { cutApart, timeAhead } from "./text.js";

const LABEL_LETTERS = 14;
const BAR_LETTERS = 4;

const look = (stage) => (stage === "carrying" ? "released" : stage);
const byTime = (a, b) => a.begins - b.begins || a.ends - b.ends;

export const isOf = ({ unit }, chosen) => Boolean(unit && chosen) && unit.agv === chosen.agv && unit.crane === chosen.crane;

// Twins are aboard together, so each gets one half of their trip.
function share(first, second) {
  second.ends = Math.max(first.ends, second.ends);
  first.ends = second.begins = (first.begins + second.ends) / 2;
  second.depart = null;
}

// A load may wait in a slot, so that its trip is done and its lift is not.
function liftBar(trip, { begins, ends }, lifted) {
  return { trip, begins, ends, depart: null, look: lifted ? "done" : look(trip.stage === "done" ? "released" : trip.stage) };
}

function marksOf(data, { id, down, charges = [], dead_weight: cancelled = [], busy_until: busy = null }) {
  const back = down?.until > 0 ? down.until : null;
  return [
    ...charges.map((c) => ({ ...c, text: `+ ${c.charger}`, colour: "charge", filled: c.ordered })),
    ...data.pauses.filter((p) => p.equipment.includes(id)).map((p) => ({ ...p, text: `‖ ${p.id}`, colour: "pause", behind: true })),
    busy !== null && { text: "◇ other work", colour: "muted", begins: 0, ends: busy },
    down && { text: `✕ down${back ? ` until ${timeAhead(data, back)}` : ""}`, colour: "bad", begins: down.since, ends: back },
    ...cancelled.map((c) => ({ ...c, ends: null, text: `■ ${c.job} is cancelled, and still aboard`, colour: "bad", filled: true })),
  ].filter(Boolean);
}

function part(data, name, kind, units, rest) {
  const labels = cutApart(units.map((unit) => unit.id), LABEL_LETTERS);
  const rows = units.map((unit) => ({
    key: `${kind} ${unit.id}`,
    name: unit.id,
    label: labels.get(unit.id),
    unit: { [kind]: unit.id },
    faulty: isFaulty(unit),
    waits: unit.waits ?? [],
    marks: marksOf(data, unit),
    ...rest(unit),
  }));
  return [{ heading: name, bars: [] }, ...rows].map((row) => ({ ...row, part: name }));
}

function agvRow(agv, trips = []) {
  const bars = trips.map((trip) => ({ trip, begins: trip.pickup, ends: trip.dropoff, depart: trip.depart, look: look(trip.stage) }));
  bars.sort(byTime).forEach((bar, k) => k && bar.trip.twin === bars[k - 1].trip.job && share(bars[k - 1], bar));
  return { bars, sign: AGV_STATES[agv.state][0], level: agv.charge_pct, low: agv.low };
}

export function rowsOf(data) {
  const names = cutApart(data.trips.map((trip) => trip.job), BAR_LETTERS);
  const trips = new Map(data.trips.map((trip) => [trip.job, { ...trip, short: names.get(trip.job) }]));
  const byAgv = Map.groupBy(trips.values(), (trip) => trip.agv);
  const lifts = (crane) => ({ bars: crane.lifts.map((lift) => liftBar(trips.get(lift.job), lift, lift.made)) });
  return [
    ...part(data, "Quay cranes", "crane", data.quay_cranes, lifts),
    ...part(data, "Yard", "crane", data.blocks, lifts),
    ...part(data, "AGVs", "agv", data.agvs, (agv) => agvRow(agv, byAgv.get(agv.id))),
  ];
}
