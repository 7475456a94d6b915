const POLL_MILLISECONDS = 3000;
const HISTORY_ROWS = 12;

const wallClock = (iso) => `${iso.slice(5, 10)} ${iso.slice(11, 16)}`;
const minutes = (value) => (value === null ? "–" : number(value, 1));

// A paragraph that is replaced is read out again, so only those that differ are.
function setParagraphs(id, texts) {
  if (byId(id).textContent !== texts.join("")) byId(id).replaceChildren(...paragraphs(texts));
}

function drawOverview({ now, user, coming, problems, warnings, traffic, history, buses }) {
  document.title = `lineshift · ${data.network}`;
  document.body.classList.toggle("dispatcher", user.role === "dispatcher");
  byId("headline").textContent = `${data.network} · ${now.slice(0, 10)} ${now.slice(11, 16)}`;
  byId("who").textContent = `${user.name}, ${user.role}`;
  byId("coming").textContent = coming ?? "";
  setParagraphs("problems", problems);
  setParagraphs("notes", warnings);
  const rows = traffic.slowest.map((row) => [row.link, ...[row.observed, row.this_hour, row.next_hour, row.timetable].map(minutes)]);
  fillTable(byId("slowest"), ["Link", "Observed", "Forecast now", "Next hour", "Timetable"], rows).hidden = !rows.length;
  byId("no-traffic").hidden = rows.length > 0;
  const late = buses.filter((bus) => bus.late >= 5).length;
  byId("lateness").textContent = buses.length ? `${counted(buses.length, "bus", "buses")} seen, ${late} of them 5 minutes late or more.` : "No bus is seen.";
  const titles = new Map(live.proposals.map(({ id, title }) => [id, title]));
  const events = history.slice(0, HISTORY_ROWS).map(({ time, who, what, subject }) => [wallClock(time), who, `${what} · ${titles.get(subject) ?? subject}`]);
  fillTable(byId("history"), ["When", "Who", "What"], events).hidden = !events.length;
}

async function refresh(isForced = false) {
  try {
    const overview = await ask("api/overview");
    if (live.overview && overview.network !== live.overview.network) return location.reload();
    live.overview = overview;
    if (isForced || overview.version !== live.version) [live.proposals, live.version] = [await ask("api/proposals"), overview.version];
  } catch (error) {
    return setParagraphs("problems", [`The service does not answer (${error.message}). What you see may be out of date.`]);
  }
  drawOverview(live.overview);
  drawCards();
  drawMap();
}

async function keepRefreshing() {
  await refresh();
  setTimeout(keepRefreshing, POLL_MILLISECONDS);
}

byId("renewing").onsubmit = async (event) => {
  event.preventDefault();
  const starts = byId("starts").value;
  const feed = await act(event.submitter, `api/feed${starts && `?starts=${starts}`}`, byId("feed").files[0]);
  if (feed) byId(feed.id)?.scrollIntoView({ block: "nearest" });
};
byId("log-out").onclick = () => ask("logout", {}).then(() => location.reload());
byId("refusal").onclick = () => showRefusal("");
byId("layer").onchange = onresize = drawMap;
wireMap();
wireClosing();
fitMap();
keepRefreshing();
