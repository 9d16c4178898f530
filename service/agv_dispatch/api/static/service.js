// Calls to the service. The key travels in a header and lives as long as the tab.

const PATIENCE_MS = 5000;
const KEY = "agv-dispatch-key";

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const hasKey = () => sessionStorage.getItem(KEY) !== null;
export const keepKey = (key) => sessionStorage.setItem(KEY, key);

// `steps` make up a path from the service's root, which may lie behind a proxy's prefix.
// A last step that is an object is the query.
export const get = (...steps) => send("GET", null, ...steps);

export async function send(method, body, ...steps) {
  const query = typeof steps.at(-1) === "object" ? `?${new URLSearchParams(steps.pop())}` : "";
  const reply = await fetch(steps.map(encodeURIComponent).join("/") + query, {
    method,
    body: body && JSON.stringify(body),
    headers: {
      ...(body && { "Content-Type": "application/json" }),
      ...(hasKey() && { Authorization: `Bearer ${sessionStorage.getItem(KEY)}` }),
    },
    cache: "no-store",
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (reply.ok) return reply.status === 204 ? null : reply.json();
  const problem = await reply.json().catch(() => ({}));
  throw new Refusal(reply.status, problem.detail ?? `status ${reply.status}`);
}

export const causeOf = (error) =>
  error instanceof Refusal ? `The service says: ${error.message}.` : "The service does not answer.";
