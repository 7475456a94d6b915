let current = data.views[data.opened];

function drawDay() {
  const chart = byId("chart");
  const top = 1.1 * Math.max(1.5 * data.tolerance, 0.01, ...data.views.map((view) => view.deviation ?? 0));
  const height = (value) => `${(100 * value) / top}%`;
  const every = Math.ceil(data.views.length / (chart.clientWidth / 46));
  const bars = data.views.map((view, index) => {
    const known = view.deviation !== null;
    const about = `${view.label}: ${known ? `${number(100 * view.deviation, 1)}% from normal` : "no forecast"}`;
    const bar = known ? html("i", { class: view.state, style: `height:${height(view.deviation)}` }) : html("i", {}, "×");
    const hour = index % every ? "" : html("small", {}, view.label.match(/\d\d:\d\d/)?.[0] ?? "");
    const button = html("button", { title: about, "aria-label": about, "aria-pressed": view === current }, bar, hour);
    button.onclick = () => {
      show(view);
      chart.children[index].focus();
    };
    return button;
  });
  const level = (value, kind, ...text) =>
    html("div", { class: `level ${kind}`, style: `bottom:${height(value)}` }, html("b", {}, `${number(100 * value)}%`), ...text);
  const levels = ticks(0, top).filter((tick) => Math.abs(tick - data.tolerance) > top / 10);
  const tolerance = level(data.tolerance, "tolerance", html("span", {}, "tolerance"));
  chart.replaceChildren(...bars, ...levels.map((tick) => level(tick, "")), tolerance);
}

function drawTables(view) {
  const metrics = [
    ["Passenger-hours saved", "passenger_hours_saved", ""],
    ["Trip time saved", "tti_weighted", "%"],
    ["OD pairs 20% faster", "is20", "%"],
    ["Passengers 20% slower", "losers", "%"],
    ["Fall in Z2", "ocr", "%"],
  ];
  const cell = (source, key, unit) => (source ? number(source[key], 1) + unit : "–");
  const rows = metrics.map(([name, key, unit]) => [name, cell(view.expected, key, unit), cell(view.realized, key, unit)]);
  fillTable("outcome", ["Against the usual plan", "Forecast", "Outcome"], rows);
  const figures = [
    ["Mean trip, minutes", (plan) => number(plan.mean, 2)],
    ["Z2, bus-minutes", (plan) => number(plan.point[1])],
    ["Buses in service", (plan) => number(plan.buses)],
    ["Longest headway, minutes", (plan) => number(plan.headway, 1)],
  ];
  fillTable("figures", ["", "Usual", "Chosen"], figures.map(([name, get]) => [name, get(view.before), get(view.after)]));
}

// One version of a line. Stops that the other version lacks are wrapped in `tag`.
function describeLine(title, line, headway, other, tag) {
  if (!line) return html("p", {}, html("span", { class: "quiet" }, title), "Suspended");
  const legs = line.legs.map((leg, index) => {
    const kept = new Set(other?.legs[index]);
    const names = leg.flatMap((stop) => [line.mirror ? " – " : " → ", html(kept.has(stop) ? "span" : tag, {}, data.stops[stop][0])]);
    return html("span", { style: "display:block" }, ...names.slice(1));
  });
  const service = `${title}${line.buses} bus${line.buses > 1 ? "es" : ""}, every ${number(headway, 1)} min`;
  return html("p", {}, html("span", { class: "quiet" }, service), html("span", {}, ...legs));
}

function drawLines(view) {
  const blocks = view.lines.map((change, index) => {
    const before = data.original[index];
    const button = html("button", {}, "Show on map");
    button.onclick = () => {
      pickLine(index);
      byId("map").scrollIntoView({ block: "center" });
    };
    const versions = change.changed
      ? [
          describeLine("Before: ", before, change.headways[0], change.after, "del"),
          describeLine("After: ", change.after, change.headways[1], before, "ins"),
        ]
      : [describeLine("", before, change.headways[0], before)];
    return html("div", { class: "line" }, html("h3", {}, `Line ${before.name}`, button), ...versions);
  });
  const same = blocks.filter((_, index) => !view.lines[index].changed);
  const rest = same.length ? html("details", {}, html("summary", {}, `Unchanged lines: ${same.length}`), ...same) : "";
  byId("lines").replaceChildren(...blocks.filter((_, index) => view.lines[index].changed), rest);
}

function pickLine(index) {
  byId("pick").value = index;
  setMap(current, index);
  fitMap();
}

function show(view) {
  current = view;
  const paragraphs = (texts) => texts.map((text) => html("p", {}, text));
  byId("where").textContent = document.title = `lineshift · ${data.network} · ${view.label}`;
  byId("headline").textContent = view.headline;
  byId("verdict").replaceChildren(...paragraphs(view.verdict));
  const guessed = html("summary", {}, `Lines that drive unverified links: ${view.notes.length}`);
  const doubts = view.notes.length ? html("details", {}, guessed, ...paragraphs(view.notes)) : "";
  byId("notes").replaceChildren(...paragraphs(data.notes), doubts);
  Object.assign(byId("action"), { textContent: view.action, hidden: !view.action });
  const picked = Number(byId("pick").value || -1);
  const options = data.original.map((line, index) =>
    html("option", { value: index }, `Line ${line.name}${view.lines[index].changed ? " (changed)" : ""}`),
  );
  byId("pick").replaceChildren(html("option", { value: -1 }, "All lines"), ...options);
  if (data.tolerance !== null) drawDay();
  drawTables(view);
  drawFront(view);
  drawLines(view);
  pickLine(picked);
}

byId("day").hidden = data.tolerance === null;
byId("summary").textContent = data.summary.join(" ");
byId("caveat").textContent = data.caveat;
byId("pick").onchange = (event) => pickLine(Number(event.target.value));
wireMap();
show(current);
let shownWidth = innerWidth; // a phone also resizes when its address bar slides away
onresize = () => innerWidth !== shownWidth && ((shownWidth = innerWidth), show(current));
