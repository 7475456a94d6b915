// The list of changes. It is one stop for the Tab key, and the arrow keys step through it.
const FIRST_CARDS = 10;
const BRIEF_ORDERS = 190; // letters; longer orders give way to their gist until the change is chosen
const FIRST_TRIPS = 4; // in a gist
const cards = new Map(); // by change
let shownCards = FIRST_CARDS;

const dotted = (kind, parts) => html("p", { class: kind }, ...parts.filter(Boolean).flatMap((part) => [" · ", part]).slice(1));

function changeGroups(change) {
  const parts = change.groups.map(([text, loses]) => html("span", { class: loses ? "loss" : "gain" }, text));
  return parts.length ? dotted("quiet groups", parts) : "";
}

function changeEffects(change) {
  const unverified = footprintOf(change).unverified.length;
  const parts = [
    change.forced && html("b", {}, "Forced by the closure"),
    html("span", { class: "gain" }, `${change.earlier} of riders arrive earlier`),
    html("span", { class: "loss" }, `${change.later} later`),
    html("span", {}, `${signed(change.seconds / 60)} bus-minutes`),
    unverified && html("span", { class: "doubt" }, counted(unverified, "unverified link")),
  ];
  return dotted("quiet effects", parts);
}

const bullets = (kind, texts) => html("ul", { class: kind }, ...texts.map((text) => html("li", {}, text)));

function changeGist(change) {
  const gists = tripsOf(change).map(tripGist);
  if (gists.length <= FIRST_TRIPS) return gists;
  return [...gists.slice(0, FIRST_TRIPS - 1), `and ${gists.length - FIRST_TRIPS + 1} more trips`];
}

function changeCard(change) {
  const buses = `${change.buses.length > 1 ? "Buses" : "Bus"} ${change.buses.join(", ")}`;
  const who = html("span", { class: "who" }, html("b", {}, String(change.number)), `${buses}, from ${clock(minutesOf(change.begins))}`);
  const button = html("button", { "aria-expanded": false }, who, html("span", { class: "benefit" }, change.benefit));
  const isLong = change.trips.length > 0 && change.text.join("").length > BRIEF_ORDERS;
  const card = html("li", { class: isLong ? "change long" : "change" });
  card.append(
    html("h3", {}, current.approve ? tickBox(change) : "", button),
    bullets("orders", change.text),
    isLong ? bullets("gist", changeGist(change)) : "",
    changeGroups(change),
    changeEffects(change),
    html("div", { class: "detail" }),
  );
  // By the event's path, since a click on the map can take its target out of the card.
  card.onclick = (event) => {
    const within = (selector) => event.composedPath().some((node) => node.matches?.(selector));
    if (within("h3 button")) choose(change === chosen ? null : change);
    else if (change !== chosen && !within("input, .detail") && getSelection().isCollapsed) choose(change);
  };
  card.firstChild.onkeydown = (event) => {
    const [at, last] = [current.changes.indexOf(change), current.changes.length - 1];
    const next = current.changes[{ ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: last }[event.key]];
    if (!next) return;
    event.preventDefault();
    choose(next);
  };
  return card;
}

function tabTo(change) {
  for (const [each, card] of cards) {
    for (const control of card.firstChild.children) control.tabIndex = each === change ? 0 : -1;
  }
}

// Show the first `count` cards, and a button for the rest.
function showCards(count) {
  shownCards = count;
  [...cards.values()].forEach((card, at) => (card.hidden = at >= count));
  const rest = current.changes.slice(count);
  const forced = rest.filter((change) => change.forced).length;
  byId("rest").textContent = `Show the other ${counted(rest.length, "change")}${forced ? `, ${forced} of them forced` : ""}`;
  byId("rest").hidden = !rest.length;
}

function drawCards() {
  cards.clear();
  for (const change of current.changes) cards.set(change, changeCard(change));
  byId("changes").replaceChildren(...cards.values());
  tabTo(current.changes[0]);
  showCards(FIRST_CARDS);
}

// Who gains and who loses, by stop.
function changePlaces(change) {
  const { gaining, missed, unverified } = footprintOf(change);
  const doubt = "No bus is known to drive the unverified links, drawn hollow. Check that one can.";
  return [
    namedLine("More buses at: ", namesOf(gaining), 3),
    namedLine("Fewer buses at: ", namesOf(missed), 3),
    unverified.length ? html("p", {}, doubt) : "",
  ];
}
