const narrow = matchMedia("(max-width: 820px)");
const panel = byId("panel");
const cards = new Map(); // by change
let chosen = null;

function changeCard(change) {
  const buses = `${change.buses.length > 1 ? "Buses" : "Bus"} ${change.buses.join(", ")}`;
  const who = html("span", { class: "who" }, html("b", {}, String(change.number)), `${buses}, from ${clock(minutesOf(change.begins))}`);
  const button = html("button", { "aria-expanded": false }, who, html("span", { class: "worth" }, change.worth));
  const effects = html(
    "p",
    { class: "quiet effects" },
    change.forced ? html("b", {}, "Forced by the closure · ") : "",
    html("span", { class: "gain" }, `${change.earlier} of riders arrive earlier`),
    " · ",
    html("span", { class: "loss" }, `${change.later} later`),
    " · ",
    html("span", {}, `${signed(change.seconds / 60)} bus-minutes`),
  );
  const card = html("li", { class: "change" });
  card.append(
    html("h3", {}, current.approve ? tickBox(change, card) : "", button),
    html("ul", {}, ...change.text.map((text) => html("li", {}, text))),
    effects,
    html("div", { class: "detail" }),
  );
  // By the event's path, since a click on the map can take its target out of the card.
  card.onclick = (event) => {
    const within = (selector) => event.composedPath().some((node) => node.matches?.(selector));
    if (within("h3 button")) choose(change === chosen ? null : change);
    else if (change !== chosen && !within("input, .detail") && getSelection().isCollapsed) choose(change);
  };
  button.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const next = step && current.changes[current.changes.indexOf(change) + step];
    if (!next) return;
    event.preventDefault();
    choose(next);
  };
  return card;
}

// Open the chosen change's card. On a phone the map moves into it, to be seen beside its words.
function drawChoice() {
  for (const [change, card] of cards) {
    card.classList.toggle("chosen", change === chosen);
    card.querySelector("h3 button").setAttribute("aria-expanded", change === chosen);
    card.querySelector(".detail").replaceChildren();
  }
  const detail = cards.get(chosen)?.querySelector(".detail");
  const home = detail && narrow.matches ? detail : byId("side");
  if (panel.parentNode !== home) home.append(panel);
  byId("side").hidden = home !== byId("side");
  detail?.append(...changeDetail(chosen, detail.clientWidth));
  byId("shown").textContent = chosen ? `Change ${chosen.number}` : cards.size ? "All changes" : "Map";
  byId("all").hidden = !chosen;
  setMap(chosen);
}

// Show one change or, with null, all. The card that is acted on keeps its place on the screen.
function choose(change) {
  const card = cards.get(change ?? chosen);
  const top = card.getBoundingClientRect().top;
  chosen = change;
  drawChoice();
  scrollBy(0, card.getBoundingClientRect().top - top);
  card.querySelector("h3 button").focus({ preventScroll: true });
  if (change) card.scrollIntoView({ block: card.offsetHeight > innerHeight - 130 ? "start" : "nearest" });
}

function drawNotes(view) {
  const folded = html("details", {}, html("summary", {}, `${view.notes.length} notes on this hour`), ...paragraphs(view.notes));
  folded.open = Boolean(view.closure); // these name the trips that the dispatcher must still see to
  byId("notes").replaceChildren(...paragraphs(data.notes), ...(view.notes.length > 2 ? [folded] : paragraphs(view.notes)));
}

function drawClosure({ closure }) {
  const lists = [
    ["No bus that leaves in this hour calls at: ", closure?.all ?? []],
    ["Some of the hour's buses miss: ", closure?.some ?? []],
  ].filter(([, platforms]) => platforms.length);
  const names = (platforms) => [...new Set(platforms.map(platformName))].join("; ");
  byId("closed").replaceChildren(...lists.map(([lead, platforms]) => html("p", {}, html("b", {}, lead), names(platforms))));
  byId("closure").hidden = !lists.length;
}

function show(view) {
  showFrame(view);
  drawNotes(view);
  drawClosure(view);
  byId("side").append(panel);
  chosen = null;
  cards.clear();
  for (const change of view.changes) cards.set(change, changeCard(change));
  byId("changes").replaceChildren(...cards.values());
  byId("list").hidden = byId("sums").hidden = !cards.size;
  byId("desk").classList.toggle("empty", !cards.size);
  fillTable("figures", view.figures[0] ?? [], view.figures.slice(1));
  drawApproval();
  drawChoice();
}

byId("all").onclick = () => choose(null);
byId("copy").onclick = copyCommand;
byId("map").onkeydown = moveMapByKey;
onkeydown = (event) => {
  if (event.key === "Escape" && chosen) choose(null);
};
openPage(() => {
  showFrame(current);
  drawChoice();
});
