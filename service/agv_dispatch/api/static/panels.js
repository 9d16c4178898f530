// The figures beside the chart.

import {
  byId, dayAndMinuteOf, element, fill, fillFigures, fillTable, minuteOf, minutesAndSeconds, setText, span,
} from "./text.js";

export const AGV_STATES = {
  carrying: ["■", "carrying"],
  "to-pickup": ["►", "to pick-up"],
  idle: ["○", "idle"],
  down: ["✕", "down"],
  silent: ["?", "silent"],
  "to-charger": ["▷", "to a charger"],
  charging: ["+", "charging"],
};
const BATTERY_STATES = ["to-charger", "charging"];
const CRANE_STATES = {
  working: ["● working", "good"],
  waiting: ["◆ waiting", "load"],
  down: ["✕ down", "bad"],
  idle: ["○ no work", "quiet"],
};
const MOST_NAMED_TILES = 50; // a larger fleet shows only its signs, to stay in view as a whole
const NONE = "–";
const HALF_A_DAY_S = 43200;
const GRACE_S = 0.1; // a dispatch may take this much longer than its time limit

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

function timeAhead(data, seconds) {
  if (seconds === null) return NONE;
  return (seconds > HALF_A_DAY_S ? dayAndMinuteOf : minuteOf)(data.now + seconds);
}

function showFigures(data) {
  const rates = data.quay_cranes.map((crane) => crane.moves_per_hour).filter((rate) => rate !== null);
  const finishes = data.quay_cranes.filter((crane) => crane.jobs_left).map((crane) => crane.finish);
  const known = finishes.length && !finishes.includes(null);
  const busy = data.agvs.filter((agv) => ["carrying", "to-pickup"].includes(agv.state));
  fillFigures(byId("figures"), [
    ["moves per crane hour", rates.length ? (sum(rates) / rates.length).toFixed(1) : NONE],
    ["jobs open", data.open_jobs.toLocaleString("en")],
    ["AGVs at work", `${busy.length}/${data.agvs.length}`],
    ["expected finish", timeAhead(data, known ? Math.max(...finishes) : null)],
  ]);
}

function showAlerts(data, explain) {
  const outage = (id, down) => {
    const back = down.until === null ? "" : `, expected back at ${timeAhead(data, down.until)}`;
    return `${id} has been down for ${span(Math.max(0, -down.since))}${back}`;
  };
  const alerts = [
    ...data.alerts,
    ...data.quay_cranes.filter((c) => c.down).map((c) => ({ detail: outage(c.id, c.down), crane: c.id })),
    ...Object.entries(data.yard_cranes_down).map(([crane, down]) => ({ detail: outage(crane, down), crane })),
    ...Object.entries(data.chargers_down).map(([charger, down]) => ({ detail: outage(charger, down), charger })),
    ...data.agvs.filter((v) => v.down).map((v) => ({ detail: outage(v.id, v.down), agv: v.id })),
  ];
  byId("alerts-card").classList.toggle("raised", alerts.length > 0);
  setText(byId("alerts-title"), alerts.length ? `Alerts: ${alerts.length}` : "✓ No alerts",
    alerts.length ? "bad" : "good");
  byId("alerts").hidden = !alerts.length;
  const make = () => {
    const item = element("li");
    item.append(element("button"));
    return item;
  };
  fill(byId("alerts"), alerts, make, ({ firstChild: button }, { detail, job, agv, crane, charger }) => {
    setText(button, `⚠ ${detail}`);
    button.onclick = () => (job || agv || crane || charger) && explain({ job, agv, crane, charger });
  });
}

function showShips(data, explain) {
  byId("ships-card").hidden = !data.ships.length;
  fillTable(byId("ships"), data.ships.map((ship) => [
    ship.id === null ? ["unnamed", "quiet"] : [ship.id],
    [ship.priority.toLocaleString("en")],
    [ship.open_jobs.toLocaleString("en")],
    [ship.deciding_crane],
    [timeAhead(data, ship.finish)],
  ]), data.may_write && ((row) => data.ships[row].id !== null && explain({ ship: data.ships[row].id })));
}

function showCranes(data, explain) {
  const waiting = (seconds) => [minutesAndSeconds(seconds), seconds ? "" : "quiet"];
  fillTable(byId("cranes"), data.quay_cranes.map((crane) => [
    [crane.id],
    CRANE_STATES[crane.state],
    [crane.moves_per_hour?.toFixed(1) ?? NONE],
    waiting(crane.waited_s),
    waiting(crane.will_wait_s),
    [crane.jobs_left.toLocaleString("en")],
    [timeAhead(data, crane.finish)],
  ]), data.may_write && ((row) => explain({ crane: data.quay_cranes[row].id })));
}

function showFleet(data, explain) {
  const batteries = data.agvs.some((agv) => agv.charge_pct !== null);
  const states = Object.entries(AGV_STATES).filter(([state]) => batteries || !BATTERY_STATES.includes(state));
  byId("charge-key").hidden = !batteries;
  fill(byId("fleet-counts"), states, () => element("li"), (item, [state, [sign, word]]) =>
    setText(item, `${sign} ${data.agvs.filter((agv) => agv.state === state).length} ${word}`));
  const dense = data.agvs.length > MOST_NAMED_TILES;
  byId("fleet-card").classList.toggle("dense", dense);
  fill(byId("fleet"), data.agvs, () => element("button"), (tile, { id, state, charge_pct: level }) => {
    const [sign, word] = AGV_STATES[state];
    setText(tile, dense ? sign : `${sign} ${id}`, state);
    tile.title = tile.ariaLabel = `${id}: ${word}${level === null ? "" : `, ${Math.round(level)}% charge`}`;
    tile.onclick = () => explain({ agv: id });
  });
}

function showLearned({ prediction_error: error, departures }) {
  byId("learned-card").hidden = !error && !departures.length;
  setText(byId("error"), error ? `Pick-ups are ${span(error.median_s)} off, 9 in 10 at most ${span(error.p90_s)}` : "", "quiet");
  fill(byId("departures"), departures, () => element("li"), (item, { detail }) => setText(item, detail));
}

function showSolver({ solve, plan_version, plan_age_s, time_limit_s }) {
  if (!solve) return fillFigures(byId("solver"), [["Status", "no plan yet", "quiet"]]);
  const failed = solve.status === "fallback";
  const slow = solve.took_s > time_limit_s + GRACE_S;
  const took = `${Math.round(solve.took_s * 1000)} ms, limit ${Math.round(time_limit_s * 1000)}`;
  const gap = solve.objective > 0 ? (100 * (solve.objective - solve.bound)) / solve.objective : 0;
  fillFigures(byId("solver"), [
    ["Status", `${failed ? "⚠" : "✓"} ${solve.status}`, failed ? "bad" : "good"],
    ["Time taken", slow ? `⚠ ${took}` : took, slow ? "bad" : ""],
    ["Gap to the bound", `${gap.toFixed(1)}%`],
    ["Plan", `no. ${plan_version}, ${span(plan_age_s)} old`],
    ["Found by", solve.solver],
    ["Started from", solve.warm_started ? "the last plan" : "scratch"],
  ]);
}

export function showPanels(data, explain) {
  showFigures(data);
  showAlerts(data, explain);
  showShips(data, explain);
  showCranes(data, explain);
  showFleet(data, explain);
  showLearned(data);
  showSolver(data);
}
