// Asking the gateway. Whatever fails becomes an error whose message can be shown as it is.

export const QUICK_MS = 3000;
const PATIENT_MS = 40_000; // a change may wait for the store

export const NO_ANSWER = "The gateway does not answer. This phone may be off the Wi-Fi, or the gateway may be off.";

export class NoAnswerError extends Error {}
export class GoneError extends Error {}

export async function request(method, path, content, timeoutMs = method === "GET" ? QUICK_MS : PATIENT_MS) {
  let response, text;
  try {
    const body = content && JSON.stringify(content);
    response = await fetch(path, { method, body, signal: AbortSignal.timeout(timeoutMs) });
    text = await response.text();
  } catch {
    throw new NoAnswerError(NO_ANSWER);
  }
  if (response.status === 401 || response.status === 403) {
    location.reload(); // the gateway's own page then says what is wrong
    throw new NoAnswerError("This browser's link no longer opens the gateway.");
  }
  const isJson = response.headers.get("Content-Type")?.includes("json");
  const answer = isJson && text ? JSON.parse(text) : null;
  if (response.ok && isJson) return answer;
  if (answer?.error) throw response.status === 404 ? new GoneError(answer.error) : new Error(answer.error);
  // A proxy answers for a gateway that is down.
  throw response.status >= 500 ? new NoAnswerError(NO_ANSWER) : new Error("The gateway has refused that.");
}

export const api = (method, route, content, timeoutMs) => request(method, `api/${route}`, content, timeoutMs);

// In the query, since a browser would take a name such as ".." for part of the path.
export const userRoute = (name) => `users/?name=${encodeURIComponent(name)}`;

/** The last state that the gateway gave, and whether it still answers. */
export const latest = { state: null, isConnected: false };
