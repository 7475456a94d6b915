const percent = (value, digits = 1) => (value === null ? "–" : `${number(value, digits)}%`);
const change = (before, after, field) => [before, after].map((each) => (each.count ? number(each[field]) : "–")).join(" → ");

function saving(riders) {
  const kind = Math.abs(riders.saved) <= 2 * riders.error ? "unsure" : riders.saved > 0 ? "gain" : "loss";
  return html("b", { class: kind }, percent(riders.saved));
}

const RIDER_HEAD = ["Time saved", "Informed", "Unaware", "5 min earlier", "5 min later"];
const riderCells = (riders) =>
  riders ? [saving(riders), percent(riders.saved_informed), percent(riders.saved_unaware), percent(riders.earlier, 0), percent(riders.later, 0)] : RIDER_HEAD.map(() => "–");

function showRoute() {
  const at = Number(byId("route").value);
  const { before, after, riders, retimed, moved, too_few_records: unknown } = current.routes[at];
  const about = [`${counted(after.trips, "trip")}, against ${number(before.trips)} today. ${number(retimed)} have new running times, and ${number(moved)} leave at another time.`];
  if (unknown) about.push(`${counted(unknown, "trip")} had too few records to be retimed.`);
  if (riders) about.push(`Its riders ${riders.saved < 0 ? "lose" : "save"} ${percent(Math.abs(riders.saved))} ± ${number(riders.error, 1)} of their time.`);
  byId("about").replaceChildren(...paragraphs([about.join(" ")]));
  byId("punctuality").replaceChildren(
    shares("Timepoints, today", before.timepoints),
    shares("Timepoints, new", after.timepoints),
    shares("Starts, today", before.starts),
    shares("Starts, new", after.starts),
  );
  const trips = current.blocks.flat().flatMap(([, own]) => own);
  const span = trips.reduce(([first, last], [start, end]) => [Math.min(first, start - 15), Math.max(last, end)], [Infinity, 0]);
  const width = parseFloat(getComputedStyle(byId("patterns")).gridTemplateColumns);
  byId("patterns").replaceChildren(...(current.patterns[at] ?? []).map((pattern) => runningChart(pattern, span, width)));
  byId("blocks").replaceChildren(...["Today", "New"].map((label, side) => blockChart(label, current.blocks[side], at, current.routes, span, width)));
}

function routeRow(route, at) {
  const button = html("button", { class: "more" }, route.name);
  button.onclick = () => {
    byId("route").value = at;
    showRoute();
    byId("route-part").scrollIntoView();
  };
  const [before, after] = [route.before.timepoints, route.after.timepoints];
  return [button, ...riderCells(route.riders), change(before, after, "on_time"), change(before, after, "early"), change(route.before.starts, route.after.starts, "on_time")];
}

function kindButton(view) {
  const button = html("button", { "aria-pressed": view === current }, view.label);
  button.onclick = () => show(view);
  return button;
}

function show(view) {
  current = view;
  byId("where").textContent = document.title = `lineshift · ${data.network} · ${view.label}${data.validFrom ? ` from ${data.validFrom}` : ""}`;
  byId("headline").textContent = view.headline;
  byId("verdict").replaceChildren(...paragraphs(view.verdict));
  byId("kinds").replaceChildren(...(data.views.length > 1 ? data.views.map(kindButton) : []));
  byId("seen").textContent = view.simulated ? "simulated trips" : "observed trips";
  fillTable(byId("steps"), ["Step", "Verdict", "Saved so far"], view.steps.map((step) => [data.stepNames[step.name], step.reason, step.kept ? percent(step.saved, 2) : "–"]));
  byId("fleet-part").hidden = !view.fleet.length;
  const fleetRow = (option) => [number(option.buses), percent(option.saved, 2), percent(option.starts_on_time), option.saved === null ? "cannot drive these trips" : option.routes.join(", ")];
  fillTable(byId("fleet"), ["Buses", "Time saved", "Starts on time", "Routes most affected"], view.fleet.map(fleetRow));
  const periods = [["All day", view.riders], ...Object.entries(view.periods)];
  fillTable(byId("periods"), ["Setting out", ...RIDER_HEAD], periods.map(([name, riders]) => [name, ...riderCells(riders)]));
  fillTable(byId("routes"), ["Route", ...RIDER_HEAD, "On time, %", "Early, %", "Starts on time, %"], view.routes.map(routeRow));
  byId("route").replaceChildren(...view.routes.map((route, at) => html("option", { value: at }, route.name)));
  showRoute();
}

byId("notes").append(html("details", data.views.length ? {} : { open: "" }, html("summary", {}, `What this rests on, and what it leaves out (${data.notes.length})`), ...paragraphs(data.notes)));
byId("route").onchange = showRoute;
if (current) {
  show(current);
  onresize = showRoute;
} else {
  byId("where").textContent = `lineshift · ${data.network}`;
  byId("headline").textContent = "Today's timetable stays";
  byId("body").hidden = true;
}
