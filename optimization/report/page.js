function drawTables(view) {
  const metrics = [
    ["Passenger-hours saved", "passenger_hours_saved", ""],
    ["Trip time saved", "tti_weighted", "%"],
    ["– if riders take the first bus", "saved_first_bus", "%"],
    ["– if they wait for one line", "saved_one_line", "%"],
    ["OD pairs 20% faster", "is20", "%"],
    ["Passengers 20% slower", "losers", "%"],
    ["Fall in Z2", "ocr", "%"],
  ];
  const cell = (source, key, unit) => (source?.[key] !== undefined ? number(source[key], 1) + unit : "–");
  const rows = metrics.map(([name, key, unit]) => [name, cell(view.expected, key, unit), cell(view.realized, key, unit)]);
  fillTable("outcome", ["Against the usual plan", "Forecast", "Outcome"], rows);
  const figures = [
    ["Mean trip, minutes", (plan) => number(plan.mean, 2)],
    ["Z2, bus-minutes", (plan) => number(plan.point[1])],
    ["Buses in service", (plan) => number(plan.buses)],
    ["Longest headway, minutes", (plan) => number(plan.headway, 1)],
    ["Highest load, riders a bus", (plan) => number(plan.load)],
  ];
  fillTable("figures", ["", "Usual", "Chosen"], figures.map(([name, get]) => [name, get(view.before), get(view.after)]));
}

// The riders a bus on each hop, folded away under the highest.
function describeLoads(line, loads) {
  const legs = line.mirror ? [line.legs[0], [...line.legs[0]].reverse()] : line.legs;
  const hops = legs.flatMap((leg) => leg.slice(1).map((stop, at) => `${data.stops[leg[at]][0]} → ${data.stops[stop][0]}`));
  const highest = Math.max(...loads);
  const details = html("details", { class: "quiet" }, html("summary", {}, `Fullest: ${number(highest)} riders a bus, ${hops[loads.indexOf(highest)]}`));
  const list = () => details.append(...paragraphs(hops.map((hop, at) => `${hop}: ${number(loads[at])}`)));
  details.addEventListener("toggle", list, { once: true });
  return details;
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
    const running = change.changed ? change.after : before;
    if (running) versions.push(describeLoads(running, view.after.loads[index]));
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
