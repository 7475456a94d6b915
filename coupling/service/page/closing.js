// The form that closes roads. What is picked is held by its label, as { field, value, lines }.
const picked = new Map();
const namedStreets = streets.filter((street) => street.name);

function togglePick(label, pick) {
  if (!picked.delete(label)) picked.set(label, pick);
  drawPicks();
}

function drawPicks() {
  const chips = [...picked.keys()].map((label) => {
    const chip = html("button", { type: "button", "aria-label": `Remove ${label}` }, `${label} ✕`);
    chip.onclick = () => togglePick(label);
    return chip;
  });
  byId("picked").replaceChildren(...chips);
  drawMap();
}

const pickStreet = (name) => togglePick(name, { field: "streets", value: name, lines: namedStreets.filter((street) => street.name === name) });

function pickLink(link) {
  const [ids, names] = data.ends[link];
  togglePick([...names].sort().join(" – "), { field: "links", value: ids, lines: [links[link]] });
}

function pickTyped() {
  const name = byId("street").value.trim();
  if (name && !picked.has(name)) pickStreet(name);
  byId("street").value = "";
}

function pickClicked(event) {
  const lines = byId("picks").value === "street" ? namedStreets : links;
  const at = lineClicked(lines, event);
  if (at < 0) return;
  if (lines === links) pickLink(at);
  else pickStreet(lines[at].name);
}

async function proposeClosure(event) {
  event.preventDefault();
  pickTyped();
  const body = { streets: [], links: [], from: byId("from").value || null, until: byId("until").value || null };
  for (const { field, value } of picked.values()) body[field].push(value);
  const closure = await act(byId("propose"), "api/closures", body);
  if (!closure) return;
  picked.clear();
  byId("closing").reset();
  drawPicks();
  lookAtClosure(closure);
  byId(closure.id)?.scrollIntoView({ block: "nearest" });
}

function wireClosing() {
  const names = [...new Set(namedStreets.map((street) => street.name))].sort();
  byId("street-names").replaceChildren(...names.map((name) => html("option", { value: name })));
  if (!names.length) Object.assign(byId("picks"), { value: "link", hidden: true });
  byId("by-name").hidden = !names.length;
  byId("add-street").onclick = pickTyped;
  byId("closing").onsubmit = proposeClosure;
  let pressed = null;
  byId("map").addEventListener("pointerdown", (event) => (pressed = event));
  byId("map").addEventListener("pointerup", (event) => {
    const isClick = pressed && !event.button && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) < 5;
    if (isClick && document.body.classList.contains("dispatcher")) pickClicked(event);
  });
}
