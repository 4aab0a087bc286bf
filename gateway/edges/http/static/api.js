// Calls to the gateway, and who they are made as.

const TIMEOUT_MS = 10_000;
const FILE_TIMEOUT_MS = 600_000;

export const NOBODY = { account: "", token: "" };

/** Kept for this tab only. */
export const identity = JSON.parse(sessionStorage.getItem("identity")) ?? { ...NOBODY };

export function setIdentity(chosen) {
  sessionStorage.setItem("identity", JSON.stringify(Object.assign(identity, chosen)));
}

/**
 * The body is a file to upload or a value for JSON, and with `file` the answer is a file too.
 * Throws an error with the gateway's `code` and text, or with no code if nothing answered.
 */
export async function call(method, path, { body, file, as = identity } = {}) {
  const upload = body instanceof Blob;
  const headers = {};
  if (as.token) headers.Authorization = `Bearer ${as.token}`;
  if (as.account) headers["Tickgate-Account"] = encodeURIComponent(as.account);
  if (body) headers["Content-Type"] = upload ? "application/octet-stream" : "application/json";
  // A browser may resend a request by itself when a connection drops.
  if (method !== "GET")
    headers["Idempotency-Key"] = crypto.getRandomValues(new Uint32Array(4)).join("-");
  let response, answer;
  try {
    const signal = AbortSignal.timeout(upload || file ? FILE_TIMEOUT_MS : TIMEOUT_MS);
    response = await fetch(path, {
      method,
      headers,
      signal,
      cache: "no-store",
      body: upload ? body : JSON.stringify(body),
    });
    answer = await (file && response.ok ? response.blob() : response.json());
  } catch {
    throw new Error(`the gateway did not answer${method === "GET" ? "" : ": check whether this was done"}`);
  }
  if (!response.ok) throw Object.assign(new Error(answer.text), { code: answer.code });
  return answer;
}

/**
 * Runs `step` for ever, one at a time, so a slow gateway or browser gets fewer and never a backlog.
 * Returns a function that brings the next step forward.
 */
export function poll(step, intervalMs, onError) {
  let hurried = false;
  let wake = () => {};
  const hurry = () => {
    hurried = true;
    wake();
  };
  document.addEventListener("visibilitychange", hurry);
  (async () => {
    for (;;) {
      let delayMs = intervalMs;
      hurried = false;
      try {
        if (!document.hidden) await step();
      } catch (error) {
        delayMs = 1000;
        onError(error);
      }
      if (!hurried) await new Promise((resolve) => setTimeout((wake = resolve), delayMs));
    }
  })();
  return hurry;
}
