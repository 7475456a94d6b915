// Show a view's changes, for one line or, with -1, for all.
function setMap(view, only) {
  const numbers = { same: [], added: [], unverified: [], dropped: [] };
  const stops = new Set();
  view.lines.forEach((change, index) => {
    if (only >= 0 && index !== only) return;
    const usual = data.original[index];
    numbers.same.push(...usual.hops.filter((hop) => !change.dropped?.includes(hop)));
    for (const kind of ["added", "unverified", "dropped"]) numbers[kind].push(...(change[kind] ?? []));
    for (const stop of [usual, change.after].flatMap((line) => line?.legs.flat() ?? [])) stops.add(stop);
  });
  const layers = Object.entries(numbers).map(([kind, these]) => [kind, [...new Set(these)].map((hop) => hops[hop])]);
  map.layers = { slow: linksAt(view, "1"), jam: linksAt(view, "2"), road: links, ...Object.fromEntries(layers) };
  map.stops = [...stops];
  // The lines of a whole city would bury its changes, so they are left as thin as its other links.
  if (only < 0 && data.stopCount > FEW_STOPS) map.layers.same = [];
  showLegend(map.layers);
}

// A small network is shown whole, and a large one where it changes.
function fitMap() {
  const changed = data.stopCount > FEW_STOPS ? [...map.layers.added, ...map.layers.dropped] : [];
  lookAt(changed.length ? changed.flatMap(cornersOf) : map.stops.map((stop) => data.points[stop]), LEAST_METRES);
}

// From left to right, so that both directions of a link have the same sides.
const rightwards = (run) => ((run.at(-1)[0] - run[0][0] || run.at(-1)[1] - run[0][1]) < 0 ? run.toReversed() : run);

function drawMap() {
  const sight = currentSight();
  const stops = inSight(map.stops, sight);
  const weight = setWeight(inSight(allStops, sight).length, sight);
  const streetsSeen = streetsInSight(sight);
  // Added and dropped links lie on either side of the road, since one road can be both.
  const added = new Set(map.layers.added);
  const sideOf = (name, line) => (name === "dropped" ? -1 : name !== "same" && added.has(line) ? 1 : 0);
  const paths = Object.entries(map.layers).map(([name, lines]) => {
    if (name === "road") return linesPath(name, lines, sight);
    const runsOf = (line, side) => runsInSight(line, sight).map((run) => (side ? besideRun(rightwards(run), -4 * weight * side) : run));
    return pathAlong(name, lines.flatMap((line) => runsOf(line, sideOf(name, line))));
  });
  const few = stops.length <= FEW_STOPS;
  byId("map").replaceChildren(
    ...streetPaths(streetsSeen),
    ...paths,
    marksPath("stop", stops.length <= MANY_STOPS ? stops : [], ring(1 + 3 * weight), sight),
    ...stopLabels(stops, sight, few ? 1.5 * STOPS_APART : 150),
    ...streetLabels(nameable(streetsSeen), sight),
  );
}
