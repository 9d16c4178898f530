// Turns the service's data into the chart's rows. Times are seconds after the present.

import { AGV_STATES } from "./panels.js";

const look = (stage) => (stage === "carrying" ? "released" : stage);

// Twins are aboard together, so each gets one half of their trip.
function share(first, second) {
  second.ends = Math.max(first.ends, second.ends);
  first.ends = second.begins = (first.begins + second.ends) / 2;
  second.depart = null;
}

export function rowsOf(data) {
  const trips = new Map(data.trips.map((trip) => [trip.job, trip]));
  const cranes = data.quay_cranes.map((crane) => ({
    key: `crane ${crane.id}`,
    label: crane.id,
    down: crane.down,
    waits: crane.waits,
    bars: crane.lifts.map(({ job, begins, ends }) => {
      const trip = trips.get(job);
      const stage = trip.stage === "done" ? "released" : trip.stage; // a load may wait in a slot
      return { trip, begins, ends, depart: null, look: trip.lifted ? "done" : look(stage) };
    }),
  }));
  const agvs = new Map(data.agvs.map(({ id, state, down, charge_pct: level, low, charges }) => [
    id, { key: `agv ${id}`, label: id, sign: AGV_STATES[state][0], agv: id, down, level, low, charges, waits: [], bars: [] },
  ]));
  for (const trip of data.trips) {
    const { pickup: begins, dropoff: ends, depart, stage } = trip;
    agvs.get(trip.agv)?.bars.push({ trip, begins, ends, depart, look: look(stage) });
  }
  for (const row of agvs.values()) {
    row.bars.sort((a, b) => a.begins - b.begins || a.ends - b.ends);
    row.bars.forEach((bar, k) => bar.trip.twin === row.bars[k - 1]?.trip.job && share(row.bars[k - 1], bar));
  }
  return [{ heading: "Quay cranes", bars: [] }, ...cranes, { heading: "AGVs", bars: [] }, ...agvs.values()];
}
