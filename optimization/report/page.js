function drawTables(view) {
  const metrics = [
    ["Passenger-hours saved", "passenger_hours_saved", ""],
    ["Journey time saved", "tti_weighted", "%"],
    ["– if riders take the first bus", "saved_first_bus", "%"],
    ["– if they wait for one line", "saved_one_line", "%"],
    ["Pairs of stops 20% faster", "is20", "%"],
    ["Passengers 20% slower", "losers", "%"],
    ["Fall in operating cost", "ocr", "%"],
  ];
  const cell = (source, key, unit) => (source?.[key] !== undefined ? number(source[key], 1) + unit : "–");
  const rows = metrics.map(([name, key, unit]) => [name, cell(view.expected, key, unit), cell(view.realized, key, unit)]);
  fillTable(byId("outcome"), ["Against the usual plan", "Forecast", "Outcome"], rows);
  const figures = [
    ["Mean journey, minutes", (plan) => number(plan.mean, 2)],
    ["Operating cost, bus-minutes", (plan) => number(plan.point[1])],
    ["Buses in service", (plan) => number(plan.buses)],
    ["Longest gap between buses, minutes", (plan) => number(plan.headway, 1)],
    ["Highest load, riders a bus", (plan) => number(plan.load)],
  ];
  fillTable(byId("figures"), ["", "Usual", "Chosen"], figures.map(([name, get]) => [name, get(view.before), get(view.after)]));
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
