// Questions to the server. This file's own address holds the token.

const ROOT = new URL("../", import.meta.url);
const NO_ANSWER = "The viewer does not answer. Check its terminal, and the SSH tunnel if you use one.";

async function request(path, query = {}, options = {}) {
  const address = new URL(`${path}?${new URLSearchParams(query)}`, ROOT);
  const response = await fetch(address, options).catch(() => {
    throw new Error(NO_ANSWER);
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export function at(place) {
  return `${place.direction}/${place.index}`;
}

export async function get(path, query, signal) {
  return (await request(path, query, { signal })).json();
}

export async function put(path, content) {
  const headers = { "Content-Type": "application/json" };
  return (await request(path, {}, { method: "PUT", headers, body: JSON.stringify(content) })).json();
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
