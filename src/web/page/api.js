// Requests to the server.

import { asName, place } from "./place.js";

export const keepToken = (token) => localStorage.setItem("token", token);

function takeTokenFromUrl() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!token) return false;
  keepToken(token);
  history.replaceState(history.state, "", location.pathname + location.search);
  return true;
}

takeTokenFromUrl();
addEventListener("hashchange", () => takeTokenFromUrl() && location.reload());

// A field may hold an integer that a JavaScript number would round.
function exactly(_, value, context) {
  const isRounded = typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source);
  return isRounded ? JSON.rawJSON(context.source) : value;
}

export async function request(path, body, signal) {
  const token = localStorage.getItem("token");
  const headers = token ? { authorization: `Bearer ${token}` } : {};
  const sent = fetch(path, { method: body ? "POST" : "GET", body: body && JSON.stringify(body), headers, signal });
  const reply = await sent.catch((cause) => {
    throw signal?.aborted ? cause : new Error("The server does not answer. Is suffixd web still running?");
  });
  const text = await reply.text();
  const isJson = reply.headers.get("content-type") === "application/json";
  const answer = isJson ? JSON.parse(text, /\d{16}/.test(text) ? exactly : undefined) : {};
  if (reply.ok && isJson) return answer;
  throw Object.assign(new Error(answer.error ?? `The server answered ${reply.status}.`), { status: reply.status });
}

export const ask = (route, parameters, signal) => request(`api/${route}`, parameters, signal);

/** Asks the chosen key, whatever the moment. */
export const askKey = (route, parameters, signal) => ask(route, { key: asName(place().key), ...parameters }, signal);

/** Asks the chosen text at the chosen moment. */
export const askText = (route, parameters, signal) => askKey(route, { at: place().at, ...parameters }, signal);
