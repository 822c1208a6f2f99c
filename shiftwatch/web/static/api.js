// Talks to the service. Addresses are relative, so the page also works under a proxy's path.

const TIMEOUT_MS = 30_000;

// Kept in memory alone: it is asked for again after the page is reloaded.
let token;

export function useToken(given) {
  token = given;
}

async function request(path, options) {
  let response;
  try {
    response = await fetch(`api/v1/series${path}`, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
  } catch {
    throw new Error("The service does not answer.");
  }
  const body = await response.json().catch(() => null);
  if (response.ok && body) return { ...body, queued: response.status === 202 };
  const reason = body?.error ?? `the service answered ${response.status} ${response.statusText}`.trim();
  const sentence = reason[0].toUpperCase() + reason.slice(1) + (/[.?]$/.test(reason) ? "" : ".");
  throw Object.assign(new Error(sentence), {
    status: response.ok ? 502 : response.status,
    workers: body?.workers,
  });
}

const search = (query) => `?${new URLSearchParams(Object.entries(query).filter(([, value]) => value))}`;

export const listSeries = (query) => request(search({ ...query, recent: true }));

export const getSeries = (id, window) => request(`/${encodeURIComponent(id)}${search(window)}`);

export const sendCommand = (id, action, body) =>
  request(`/${id}/${action}`, {
    method: "POST",
    headers: { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) },
    body: JSON.stringify(body),
  });
