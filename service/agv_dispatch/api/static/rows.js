// Turns the service's data into the chart's rows. Times are seconds after the present.

import { AGV_STATES } from "./panels.js";

const look = (stage) => (stage === "carrying" ? "released" : stage);

export function rowsOf(data) {
  const trips = new Map(data.trips.map((trip) => [trip.job, trip]));
  const cranes = data.quay_cranes.map((crane) => ({
    key: `crane ${crane.id}`,
    label: crane.id,
    down: crane.down,
    waits: crane.waits,
    bars: crane.lifts.map(({ job, begins, ends }) => {
      const trip = trips.get(job);
      const lifted = trip.stage === "carrying" && trip.kind === "discharge";
      return { trip, begins, ends, depart: null, look: lifted ? "done" : look(trip.stage) };
    }),
  }));
  const agvs = new Map(data.agvs.map(({ id, state, down }) => [
    id, { key: `agv ${id}`, label: id, sign: AGV_STATES[state][0], agv: id, down, waits: [], bars: [] },
  ]));
  for (const trip of data.trips) {
    const { pickup: begins, dropoff: ends, depart, stage } = trip;
    agvs.get(trip.agv)?.bars.push({ trip, begins, ends, depart, look: look(stage) });
  }
  for (const row of agvs.values()) row.bars.sort((a, b) => a.begins - b.begins);
  return [{ heading: "Quay cranes", bars: [] }, ...cranes, { heading: "AGVs", bars: [] }, ...agvs.values()];
}
