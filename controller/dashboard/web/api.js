// The controller's HTTP API. Paths are relative, so the page also works behind a proxy's prefix.

const KEY = "chainlane-token";

/** The controller refused the token. */
export class WrongToken extends Error {}
/** The controller did not answer. */
export class Away extends Error {}

let token = "";
try {
  token = sessionStorage.getItem(KEY) ?? "";
} catch {
  // With storage turned off, the token lasts until the page is reloaded.
}

export const currentToken = () => token;

export function setToken(value) {
  token = value.trim();
  try {
    if (token) sessionStorage.setItem(KEY, token);
    else sessionStorage.removeItem(KEY);
  } catch {
    // As above.
  }
}

/** Take `#token=` out of the address, so that it is not bookmarked or read off the screen. */
export function takeTokenFromAddress() {
  const given = /^#token=(.*)$/.exec(location.hash)?.[1];
  if (given === undefined) return false;
  history.replaceState(null, "", location.pathname + location.search);
  try {
    setToken(decodeURIComponent(given));
  } catch {
    setToken(given); // A bare % is part of the token.
  }
  return true;
}

/**
 * Return the answer as `{data, text}`. A plan goes back to the controller as that very text:
 * parsing would round its 64-bit datapath ids.
 */
export async function call(method, path, { body, seconds } = {}) {
  if (!/^[\x20-\x7e\xa0-\xff]+$/.test(token)) throw new WrongToken("no header can hold this token");
  let response, text, data;
  try {
    response = await fetch(`v1/${path}`, {
      method,
      headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
      body: typeof body === "object" ? JSON.stringify(body) : body,
      signal: seconds ? AbortSignal.timeout(seconds * 1000) : undefined,
      cache: "no-store",
    });
    text = await response.text();
  } catch {
    throw new Away("the controller does not answer");
  }
  if (response.status === 401) throw new WrongToken("the controller refused the token");
  try {
    data = JSON.parse(text);
  } catch {
    throw new Away(`the answer, with status ${response.status}, is not the controller's`);
  }
  if (!response.ok) throw new Error(data?.error ?? `status ${response.status}`);
  return { data, text };
}

export const get = (path, seconds = 30) => call("GET", path, { seconds });

/** Return HTML, which the controller has escaped, for a JSON body. */
export async function draw(what, body) {
  return (await call("POST", `dashboard/${what}`, { body, seconds: 120 })).data.html;
}
