// A card for each proposal. A card is made anew only when its proposal changes, so ticks stay.
const cards = new Map(); // by id: the proposal's JSON, and its element

const list = (tag, texts) => html(tag, {}, ...texts.map((text) => html("li", {}, text)));
const folded = (title, ...content) => html("details", {}, html("summary", {}, title), ...content);
const toBeTold = (title, texts) => (texts?.length ? html("div", { class: "radio" }, html("b", {}, title), list("ul", texts)) : "");

function answerButton(proposal, verb, label, body = () => ({})) {
  const button = html("button", { class: `for-dispatchers${verb === "approve" ? " main" : ""}` }, label);
  button.onclick = () => {
    const isSure = verb !== "withdraw" || confirm(`Withdraw, for the trips that have not left?\n${proposal.title}`);
    if (isSure) act(button, `api/proposals/${proposal.id}/${verb}`, body());
  };
  return button;
}

function buttonsFor(proposal, body) {
  if (proposal.state === "proposed") return [answerButton(proposal, "approve", "Approve", body), answerButton(proposal, "reject", "Reject")];
  const canWithdraw = proposal.state === "approved" && !proposal.is_over && !proposal.in_effect;
  return canWithdraw ? [answerButton(proposal, "withdraw", body ? "Withdraw ticked" : "Withdraw", body)] : [];
}

function dispatchParts(proposal) {
  const boxes = new Map();
  const rows = proposal.changes.map((change) => {
    const box = html("input", { type: "checkbox", class: "for-dispatchers", "aria-label": `Change ${change.number}` });
    Object.assign(box, { checked: !change.withdrawn, disabled: change.forced || change.withdrawn, hidden: !isOpen(proposal) });
    if (!box.disabled) boxes.set(change.number, box);
    const worth = change.forced ? "forced by a closure" : `${change.saved < 0 ? "costs" : "saves"} ${number(Math.abs(change.saved), 2)}%`;
    return html("label", { class: change.withdrawn ? "change withdrawn" : "change" }, box, html("span", {}, html("b", {}, `${change.number}, ${worth}. `), change.text.join(" ")));
  });
  const ticked = () => ({ changes: [...boxes.keys()].filter((change) => boxes.get(change).checked) });
  const stale = proposal.outdated ? html("p", { class: "radio" }, `It is being made anew: ${proposal.outdated}.`) : "";
  const buttons = proposal.outdated || (proposal.state === "approved" && !boxes.size) ? [] : buttonsFor(proposal, ticked);
  const report = rows.length ? html("a", { href: "report", target: "_blank" }, "Each change on the map") : "";
  const changes = proposal.state === "proposed" || !rows.length ? rows : [folded(counted(rows.length, "change"), ...rows)];
  return [stale, ...changes, html("div", { class: "controls" }, ...buttons, report)];
}

function diversionPart(closure, diversion) {
  const name = `Route ${diversion.route} towards ${diversion.towards}`;
  const options = diversion.ways.map((way, at) => html("option", { value: at + 1 }, `Way ${at + 1}: ${way.gist}`));
  const choice = Object.assign(html("select", { class: "for-dispatchers", "aria-label": `Another way for ${name}` }, ...options), { value: diversion.chosen });
  choice.onchange = async () => {
    const swapped = await act(choice, `api/proposals/${closure.id}/swap`, { diversion: diversion.number, way: Number(choice.value) });
    if (swapped) lookAtClosure(swapped, diversion.number);
    else choice.value = diversion.chosen;
  };
  const show = html("button", { class: "more" }, name);
  show.onclick = () => lookAtClosure(closure, diversion.number);
  const way = diversion.ways[diversion.chosen - 1];
  return html("div", { class: "diversion" }, html("p", {}, show, ` ${way.gist}.`), folded("Turn by turn, and other ways", list("ol", way.steps), options.length > 1 ? choice : ""));
}

function closureParts(closure) {
  if (!isOpen(closure)) return [];
  const parts = closure.diversions.map((diversion) => diversionPart(closure, diversion));
  const show = html("button", {}, "Show");
  show.onclick = () => lookAtClosure(closure);
  const sheet = html("a", { href: `api/proposals/${closure.id}/sheet`, target: "_blank" }, "Drivers' sheet");
  const calls = closure.under_way.length ? folded(`${counted(closure.under_way.length, "bus", "buses")} under way must be told`, list("ul", closure.under_way)) : "";
  return [...(parts.length > 6 ? [folded(counted(parts.length, "diversion"), ...parts)] : parts), calls, html("div", { class: "controls" }, ...buttonsFor(closure), show, sheet)];
}

function card(proposal) {
  const own = { dispatch: dispatchParts, closure: closureParts, feed: (feed) => [html("div", { class: "controls" }, ...buttonsFor(feed))] };
  const few = (texts, title) => (texts.length > 2 ? [folded(title, ...paragraphs(texts))] : paragraphs(texts));
  return html(
    "article",
    { class: "card", id: proposal.id },
    html("h3", {}, html("span", { class: `state ${proposal.state}` }, proposal.state), proposal.title),
    ...(proposal.kind === "closure" ? few(proposal.summary, `${proposal.summary.length} stops lose all their buses`) : paragraphs(proposal.summary)),
    ...few(proposal.notes, counted(proposal.notes.length, "note")),
    toBeTold("Counter-orders", proposal.counter_orders),
    ...own[proposal.kind](proposal),
  );
}

function cardOf(proposal) {
  const [json, old] = [JSON.stringify(proposal), cards.get(proposal.id)];
  if (old?.json === json) return old.element;
  const element = card(proposal);
  const wasOpen = [...(old?.element.querySelectorAll("details") ?? [])].map((details) => details.open);
  const now = element.querySelectorAll("details");
  if (now.length === wasOpen.length) now.forEach((details, at) => (details.open = wasOpen[at]));
  cards.set(proposal.id, { json, element });
  return element;
}

// Counter-orders stay in sight for an hour after they were given.
function placeOf(proposal) {
  if (["proposed", "searching"].includes(proposal.state)) return "waiting";
  const { history, now } = live.overview;
  const isRecent = history.some(({ subject, time }) => subject === proposal.id && new Date(now) - new Date(time) < 3600e3);
  const lasts = proposal.state === "approved" && !proposal.is_over && !proposal.in_effect;
  return lasts || (isRecent && (proposal.counter_orders.length || proposal.kind === "feed")) ? "in-force" : "past";
}

function drawCards() {
  for (const id of cards.keys()) if (!live.proposals.some((proposal) => proposal.id === id)) cards.delete(id);
  for (const place of ["waiting", "in-force", "past"]) {
    const wanted = live.proposals.filter((proposal) => placeOf(proposal) === place).map(cardOf);
    const shown = [...byId(place).children];
    if (wanted.length && wanted.length === shown.length && wanted.every((element, at) => element === shown[at])) continue;
    byId(place).replaceChildren(...(wanted.length ? wanted : [html("p", { class: "quiet" }, "Nothing.")]));
  }
}
