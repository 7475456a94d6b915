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
  const back = line.returnShare ? ` out, every ${number(headway / line.returnShare, 1)} back` : "";
  const service = `${title}${line.buses} bus${line.buses === 1 ? "" : "es"}, every ${number(headway, 1)} min${back}`;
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
  showFrame(view);
  const guessed = html("summary", {}, `Lines that drive unverified links: ${view.notes.length}`);
  const doubts = view.notes.length ? html("details", {}, guessed, ...paragraphs(view.notes)) : "";
  byId("notes").replaceChildren(...paragraphs(data.notes), doubts);
  const picked = Number(byId("pick").value || -1);
  const options = data.original.map((line, index) =>
    html("option", { value: index }, `Line ${line.name}${view.lines[index].changed ? " (changed)" : ""}`),
  );
  byId("pick").replaceChildren(html("option", { value: -1 }, "All lines"), ...options);
  drawTables(view);
  drawFront(view);
  drawLines(view);
  pickLine(picked);
}

byId("caveat").textContent = data.caveat;
byId("pick").onchange = (event) => pickLine(Number(event.target.value));
openPage(() => show(current));
