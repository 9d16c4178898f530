// The figures beside the chart.

import { AGV_STATES, CRANE_STATES, isFaulty } from "./states.js";
import { NONE, byId, cutApart, element, fill, fillFigures, fillTable, setText, span, timeAhead } from "./text.js";

const ALWAYS_COUNTED = ["carrying", "to-pickup", "idle"];
const MOST_FULL_TILES = 30; // a larger fleet shows only what tells its names apart, to stay in view as a whole
const TILE_LETTERS = 3;
const NAME_LETTERS = 12;
const ORDER_LETTERS = 19;
const GRACE_S = 0.1; // a dispatch may take this much longer than its time limit

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

const shortNames = (units, most = NAME_LETTERS) => cutApart(units.map((unit) => unit.id ?? ""), most);
const downFirst = (cranes) => cranes.toSorted((a, b) => Boolean(b.down) - Boolean(a.down));

function showFigures(data) {
  const rates = data.quay_cranes.map((crane) => crane.moves_per_hour).filter((rate) => rate !== null);
  const finishes = data.quay_cranes.filter((crane) => crane.jobs_left).map((crane) => crane.finish);
  const known = finishes.length && !finishes.includes(null);
  const busy = data.agvs.filter((agv) => ["carrying", "to-pickup"].includes(agv.state));
  fillFigures(byId("figures"), [
    [data.incidents.length === 1 ? "incident" : "incidents", `${data.incidents.length}`, data.incidents.length ? "bad" : ""],
    ["moves per crane hour", rates.length ? (sum(rates) / rates.length).toFixed(1) : NONE],
    ["jobs open", data.open_jobs.toLocaleString("en")],
    ["AGVs at work", `${busy.length}/${data.agvs.length}`],
    ["expected finish", timeAhead(data, known ? Math.max(...finishes) : null)],
  ]);
}

function showShips(data, explain) {
  const names = shortNames(data.ships, 2 * NAME_LETTERS);
  byId("ships-card").hidden = !data.ships.length;
  fillTable(byId("ships"), data.ships.map((ship) => [
    ship.id === null ? ["unnamed", "quiet"] : [names.get(ship.id)],
    [ship.priority.toLocaleString("en")],
    [ship.open_jobs.toLocaleString("en")],
    [ship.deciding_crane],
    [timeAhead(data, ship.finish)],
  ]), (row) => data.ships[row].id !== null && explain({ ship: data.ships[row].id }));
}

function showCranes(data, explain) {
  const [cranes, names] = [downFirst(data.quay_cranes), shortNames(data.quay_cranes)];
  const waiting = (seconds) => (seconds ? [span(seconds)] : [NONE, "quiet"]);
  fillTable(byId("cranes"), cranes.map((crane) => [
    [names.get(crane.id)],
    CRANE_STATES[crane.state],
    [crane.moves_per_hour?.toFixed(1) ?? NONE],
    waiting(crane.waited_s),
    waiting(crane.will_wait_s),
    [crane.jobs_left.toLocaleString("en")],
    [timeAhead(data, crane.finish)],
  ]), (row) => explain({ crane: cranes[row].id }));
}

// As many whole names as there is room for, and how many more.
function firstOf(names) {
  const fitting = names.filter((_, k) => !k || names.slice(0, k + 1).join(", ").length <= ORDER_LETTERS);
  return fitting.join(", ") + (fitting.length < names.length ? ` +${names.length - fitting.length}` : "");
}

function showYard(data, explain) {
  const [blocks, names] = [downFirst(data.blocks), shortNames(data.blocks)];
  const jobs = cutApart([...new Set(blocks.flatMap((block) => block.order))], ORDER_LETTERS);
  fillTable(byId("yard"), blocks.map((block) => [
    [names.get(block.id)],
    CRANE_STATES[block.state],
    block.queue ? [`${block.queue}`] : [NONE, "quiet"],
    block.other_work ? [`${Math.round(100 * block.other_work)}%`] : [NONE, "quiet"],
    [firstOf(block.order.map((job) => jobs.get(job))), "quiet"],
  ]), (row) => explain({ crane: blocks[row].id }));
}

function showFleet(data, explain) {
  const counts = Object.entries(AGV_STATES)
    .map(([state, words]) => [state, data.agvs.filter((agv) => agv.state === state).length, ...words])
    .filter(([state, count]) => count || ALWAYS_COUNTED.includes(state));
  fill(byId("fleet-counts"), counts, () => element("li"), (item, [, count, sign, word]) => setText(item, `${sign} ${count} ${word}`));
  const dense = data.agvs.length > MOST_FULL_TILES;
  const [names, tiny] = [shortNames(data.agvs), shortNames(data.agvs, TILE_LETTERS)];
  const numbers = data.agvs.map(({ id }) => id.match(/(\d+)\D*$/)?.[1]);
  const isNumbered = numbers.every(Boolean) && new Set(numbers).size === numbers.length;
  byId("fleet-card").classList.toggle("dense", dense);
  fill(byId("fleet"), [...data.agvs.entries()], () => element("button"), (tile, [k, agv]) => {
    const { id, state, charge_pct: level } = agv;
    const [sign, word] = AGV_STATES[state];
    const text = !dense || isFaulty(agv) ? `${sign} ${names.get(id)}` : isNumbered ? numbers[k] : tiny.get(id);
    setText(tile, text, isFaulty(agv) ? "faulty" : state);
    tile.title = tile.ariaLabel = `${id}: ${word}${level === null ? "" : `, ${Math.round(level)}% charge`}`;
    tile.onclick = () => explain({ agv: id });
  });
}

function showPlanning({ solve, plan_age_s, time_limit_s, prediction_error: error, departures }) {
  const told = solve && `Planned ${span(plan_age_s)} ago`;
  setText(byId("solver"), ...(
    !solve ? ["No plan yet", "quiet"]
    : solve.status === "fallback" ? [`⚠ ${told}, by a simple rule`, "load"]
    : solve.took_s > time_limit_s + GRACE_S ? [`⚠ ${told}, late: the service lacks time or cores`, "load"]
    : [`✓ ${told}`, "good"]));
  const learned = departures.map(({ detail }) => detail);
  if (error) learned.push(`Half the pick-ups are within ${span(error.median_s)} of the plan, 9 in 10 within ${span(error.p90_s)}`);
  byId("learned").hidden = !learned.length;
  fill(byId("learned"), learned, () => element("li"), (item, text) => setText(item, text));
}

export function showPanels(data, explain) {
  byId("charge-key").hidden = !data.chargers.length;
  byId("pause-key").hidden = !data.pauses.length;
  for (const show of [showFigures, showShips, showCranes, showYard, showFleet, showPlanning]) show(data, explain);
}
