// Questions to the server. This file's own address holds the token.

const ROOT = new URL("../", import.meta.url);
const NO_ANSWER = "The viewer does not answer. Check its terminal, and the SSH tunnel if you use one.";
const LONGEST_WAIT_TO_SAVE_MS = 15000;

// Which results the page was opened with, and whether the server has gone on to others.
export const results = { version: null, areReplaced: false };

// The server understood, and said no. Asking again would not help.
export class Refusal extends Error {}

function noAnswer() {
  throw new Error(NO_ANSWER);
}

async function request(path, query = {}, options = {}) {
  const address = new URL(`${path}?${new URLSearchParams(query)}`, ROOT);
  const response = await fetch(address, options).catch(noAnswer);
  if (!response.ok) throw new Refusal(await response.text());
  const version = response.headers.get("X-Version");
  results.version ??= version;
  results.areReplaced ||= version !== null && version !== results.version;
  return response;
}

export function at(place) {
  return `${place.direction}/${place.index}`;
}

export async function get(path, query, signal) {
  return (await request(path, query, { signal })).json().catch(noAnswer);
}

export async function send(method, path, content) {
  const headers = { "Content-Type": "application/json" };
  const [body, signal] = [JSON.stringify(content), AbortSignal.timeout(LONGEST_WAIT_TO_SAVE_MS)];
  return (await request(path, {}, { method, headers, body, signal })).json().catch(noAnswer);
}

// One layer as 16-bit floats and their scale, or null if this file has no such layer.
export async function getImage(place, query, signal, onProgress) {
  const response = await request(`image/${at(place)}`, query, { signal });
  if (response.status === 204) return null;
  const bytes = new Uint8Array(Number(response.headers.get("Content-Length")));
  const reader = response.body.getReader();
  for (let filled = 0; filled < bytes.length; ) {
    const { value } = await reader.read().catch(() => ({}));
    if (!value) throw new Error("The picture was cut short. The viewer's terminal may say why.");
    bytes.set(value, filled);
    filled += value.length;
    onProgress(filled / bytes.length);
  }
  const [centre, reach] = response.headers.get("X-Scale").split(" ").map(Number);
  return { halves: new Uint16Array(bytes.buffer), centre, reach };
}
