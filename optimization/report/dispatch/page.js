const narrow = matchMedia("(max-width: 820px)");
const mapBox = byId("map-box");
let chosen = null;

// Open the chosen change's card. On a phone the map moves into it, to be seen beside its words.
function drawChoice() {
  for (const [change, card] of cards) {
    card.classList.toggle("chosen", change === chosen);
    card.querySelector("h3 button").setAttribute("aria-expanded", change === chosen);
    card.querySelector(".detail").replaceChildren();
  }
  const detail = cards.get(chosen)?.querySelector(".detail");
  const home = detail && narrow.matches ? detail : byId("side");
  if (mapBox.parentNode !== home) home.append(mapBox);
  byId("side").hidden = home !== byId("side");
  detail?.append(html("div", { class: "places" }, ...changePlaces(chosen)), ...changeDetail(chosen, detail.clientWidth));
  byId("all").hidden = !chosen;
  setLayers();
  fitMap();
}

// Show one change or, with null, all. The card that is acted on keeps its place on the screen.
function choose(change) {
  if (current.changes.indexOf(change) >= shownCards) showCards(cards.size);
  tabTo(change ?? chosen);
  const card = cards.get(change ?? chosen);
  const top = card.getBoundingClientRect().top;
  chosen = change;
  drawChoice();
  scrollBy(0, card.getBoundingClientRect().top - top);
  card.querySelector("h3 button").focus({ preventScroll: true });
  if (change) card.scrollIntoView({ block: card.offsetHeight > innerHeight - 130 ? "start" : "nearest" });
}

function showOtherChanges() {
  const next = current.changes[shownCards];
  showCards(cards.size);
  tabTo(next);
  cards.get(next).querySelector("h3 button").focus();
  setLayers();
  drawMap();
}

// Caveats on the network, such as estimated demand, stay in sight when the rest is folded.
function drawNotes({ caveats, notes }) {
  const folded = (title, these) => (these.length > 2 ? [html("details", {}, html("summary", {}, `${these.length} ${title}`), ...paragraphs(these))] : paragraphs(these));
  byId("notes").replaceChildren(...paragraphs(data.notes), ...folded("notes on this hour", notes), ...folded("notes on the network", caveats));
}

function show(view) {
  showFrame(view);
  drawNotes(view);
  drawOutcomes(view);
  drawClosure(view);
  document.querySelector("header").classList.toggle("settled", view.settled);
  byId("method").textContent = view.method ?? "";
  byId("side").append(mapBox);
  chosen = null;
  drawCards();
  byId("list").hidden = byId("sums").hidden = !cards.size;
  byId("columns").classList.toggle("empty", !cards.size);
  fillTable(byId("figures"), view.figures[0] ?? [], view.figures.slice(1));
  drawApproval();
  drawChoice();
}

byId("all").onclick = () => choose(null);
byId("rest").onclick = showOtherChanges;
byId("loads").onclick = toggleLoads;
byId("tick-all").onclick = tickAll;
byId("copy").onclick = copyCommand;
onkeydown = (event) => {
  if (event.key === "Escape" && chosen) choose(null);
};
openPage(() => {
  showFrame(current);
  drawOutcomes(current);
  drawChoice();
});
