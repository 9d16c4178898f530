// The sign and the word for each state, so that no meaning rests on a colour.

export const AGV_STATES = {
  carrying: ["■", "carrying"],
  "to-pickup": ["►", "to pick-up"],
  idle: ["○", "idle"],
  paused: ["‖", "paused"],
  "to-charger": ["▷", "to a charger"],
  charging: ["+", "charging"],
  laden: ["■", "with a cancelled container"],
  down: ["✕", "down"],
  silent: ["?", "silent"],
};
export const CRANE_STATES = {
  working: ["● working", "good"],
  waiting: ["◆ waiting", "load"],
  busy: ["◇ other work", "paused"],
  paused: ["‖ paused", "paused"],
  down: ["✕ down", "bad"],
  idle: ["○ no work", "quiet"],
};

export const isFaulty = (agv) => ["laden", "down", "silent"].includes(agv.state);

// Every crane, AGV and charger, with its `kind` as events name it.
export function unitsOf(data) {
  const kinds = [["crane", data.quay_cranes], ["crane", data.blocks], ["agv", data.agvs], ["charger", data.chargers]];
  return kinds.flatMap(([kind, units]) => units.map((unit) => ({ ...unit, kind })));
}
