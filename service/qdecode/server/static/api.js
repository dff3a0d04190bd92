// Calls to the server. Paths are relative, so the console also works under a proxy's prefix.

const TOKEN_KEY = "qdecode-token";

/** Fires "refused" on a 401 or a 403, with the status as its detail. */
export const access = new EventTarget();

export const storedToken = () => sessionStorage.getItem(TOKEN_KEY) ?? "";
export const storeToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);
export const authorization = () => (storedToken() ? { Authorization: `Bearer ${storedToken()}` } : {});
export const codePath = (name) => `codes/${encodeURIComponent(name)}`;

/** The response if it is a success; else throws the server's own sentence, with its `status`. */
export async function call(path, options = {}) {
  const token = storedToken();
  const response = await fetch(path, { ...options, headers: { ...authorization(), ...options.headers } }).catch(() => {
    throw new Error("the server cannot be reached");
  });
  if (response.ok) return response;
  const { status } = response;
  // The refusal of a token that has since been replaced says nothing of the new one.
  if ((status === 401 || status === 403) && token === storedToken()) {
    access.dispatchEvent(new CustomEvent("refused", { detail: status }));
  }
  const problem = await response.json().catch(() => null);
  throw Object.assign(new Error(problem?.detail ?? `the server answered ${status}`), { status });
}

export const fetchJson = async (path, options) => (await call(path, options)).json();

export const decode = (request, signal) =>
  fetchJson("decode", {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(request),
    signal,
  });
