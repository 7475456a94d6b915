// Talking to the service. `live` holds what it last said.
const live = { overview: null, proposals: [], version: null };

async function ask(path, body) {
  const headers = { "X-CSRF-Token": live.overview?.user.proof ?? "" };
  const sent = body instanceof Blob ? body : JSON.stringify(body);
  const reply = await fetch(path, body === undefined ? {} : { method: "POST", headers, body: sent });
  if (reply.status === 401) location.reload();
  const content = await reply.json();
  if (!reply.ok) throw new Error(content.error);
  return content;
}

function showRefusal(text) {
  Object.assign(byId("refusal"), { textContent: text, hidden: !text });
}

// Send a change while its control is held down. Returns the answer, or null if it was refused.
async function act(control, path, body = {}) {
  control.disabled = true;
  showRefusal("");
  try {
    return await ask(path, body);
  } catch (error) {
    showRefusal(`Not done: ${error.message}.`);
    return null;
  } finally {
    control.disabled = false;
    await refresh(true);
  }
}
