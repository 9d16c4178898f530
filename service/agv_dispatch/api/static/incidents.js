// The incidents above the chart: the gravest in full, and the others beside it.

import { byId, counted, element, fill, holding, setText, span, timeAhead } from "./text.js";

const MOST_WITH_BUTTONS = 3;
const SIGNS = { critical: "✕", warning: "▲", note: "●" };

function factsOf(data, { severity, since, ship_time_s: cost, alerts, acknowledged_by: by }, inFull) {
  const began = Date.parse(since) / 1000 - data.now;
  return [
    inFull && severity[0].toUpperCase() + severity.slice(1),
    inFull ? `since ${timeAhead(data, began)}, for ${span(-began)}` : `for ${span(-began)}`,
    cost ? `${inFull ? "costs about " : ""}${span(cost)} of ship time` : inFull && "costs no ship time yet",
    inFull && alerts.length && counted(alerts.length, "alert"),
    by && `✓ ${by}`,
  ].filter(Boolean).join(" · ");
}

function showList(list, incidents, data, desk, explain) {
  // A button must not pass to another incident under the pointer.
  if (incidents.some(({ id }, k) => id !== list.children[k]?.dataset.id)) list.replaceChildren();
  fill(list, incidents, () => holding("li", "b", "button", "p", "small", "div"), (item, incident) => {
    const [sign, title, rest, facts, buttons] = item.children;
    item.dataset.id = incident.id;
    item.className = incident.severity + (incident.acknowledged_by ? " acknowledged" : "");
    setText(sign, SIGNS[incident.severity]);
    sign.title = sign.ariaLabel = incident.severity;
    setText(title, incident.title, "title");
    setText(rest, incident.summary.slice(incident.title.length + 2));
    setText(facts, factsOf(data, incident, list.id === "gravest"));
    title.onclick = () => explain({ incident: incident.id, agv: incident.agv ?? undefined, crane: incident.crane ?? undefined });
    fill(buttons, desk.forIncident(incident), () => element("button"), (button, action) => {
      setText(button, action.label, action.look ?? "remedy");
      button.onclick = () => desk.ask(action);
    });
  });
}

export function showIncidents(data, desk, explain) {
  const { incidents } = data;
  byId("calm").hidden = incidents.length > 0;
  byId("others").classList.toggle("crowded", incidents.length > MOST_WITH_BUTTONS);
  for (const [id, listed] of [["gravest", incidents.slice(0, 1)], ["others", incidents.slice(1)]]) {
    byId(id).hidden = !listed.length;
    showList(byId(id), listed, data, desk, explain);
  }
}
