const ONE_STOP = 50; // metres

// Gather what the map shows of the chosen change or, if none is, of all that are listed.
function setLayers() {
  const changes = chosen ? [chosen] : current.changes.slice(0, shownCards);
  const all = (part) => [...new Set(changes.flatMap((change) => footprintOf(change)[part]))];
  const { closure } = current;
  map.loads = loadBands();
  const slowed = (level) => (map.loads.length ? [] : linksAt(current, level)); // one would hide the other
  const changed = new Set([...all("added"), ...all("dropped")]);
  map.layers = {
    slow: slowed("1"),
    jam: slowed("2"),
    road: links,
    same: chosen || data.stopCount <= FEW_STOPS ? all("same") : all("focus").filter((hop) => !changed.has(hop)),
    added: all("added"),
    unverified: all("unverified"),
    dropped: all("dropped"),
    shut: (closure?.lines ?? []).map(unpackLine),
  };
  map.closed = [...new Set(pointsOf(closure?.all ?? []))];
  map.walks = (closure?.nearest ?? []).map(([from, to]) => pointsOf([from, to])).filter((ends) => ends.length === 2);
  map.served = [...new Set(map.walks.map(([, to]) => to))];
  const missed = pointsOf(chosen ? all("missed") : (closure?.some ?? []));
  map.missed = [...new Set(missed)].filter((point) => !map.closed.includes(point));
  map.called = chosen ? pointsOf([...all("gaining"), ...all("kept")]) : [];
  const versions = changes.flatMap(tripsOf).flatMap((trip) => [trip.after, trip.before]);
  const ends = versions.flatMap((calls) => [...calls.slice(0, 1), ...calls.slice(-1)]);
  map.termini = [...new Set(pointsOf(ends.map((call) => call.platform)))];
  const cutOff = chosen ? [] : [...map.closed, ...map.served];
  const differing = chosen ? pointsOf([...all("missed"), ...all("gaining")]) : map.missed;
  map.named = [...new Set([...cutOff, ...map.termini, ...differing, ...map.called])];
  const title = changes.length < cards.size ? `The first ${changes.length}` : "All changes";
  byId("shown").textContent = chosen ? `Change ${chosen.number}` : cards.size ? title : "Map";
  map.focus = all("focus");
  showLegend({ ...map.layers, closed: map.closed, served: map.served, missed: map.missed });
  showLoadsLegend(map.loads);
}

// On where the changes are. With none chosen, also on what is closed and the stops round it.
function fitMap() {
  const { shut } = map.layers;
  const stops = chosen ? [] : [...map.closed, ...map.served].map((point) => data.points[point]);
  const focus = [...[...map.focus, ...(chosen ? [] : shut)].flatMap(cornersOf), ...stops];
  lookAt(focus.length ? focus : data.points.slice(0, data.stopCount), LEAST_METRES);
}

// A number for each change, beside where it begins to differ. Those that save most get the free spots.
function drawBadges(sight) {
  const offsets = [[11, 11], [-11, 11], [11, -11], [-11, -11], [33, 11], [-33, 11], [11, 33]];
  return current.changes.slice(0, shownCards).flatMap((change) => {
    const [first] = footprintOf(change).focus;
    if (!first) return [];
    const [x, y] = sight.pixels(first.points[0]);
    const spots = offsets.map(([right, down]) => [x + right, y + down]);
    const spot = spots.find(([left, top]) => sight.claim([left - 4, top - 5], [left + 4, top + 5]));
    if (!spot) return [];
    const parts = [svg("circle", { r: 10 }), svg("text", { y: 4 }, String(change.number))];
    const badge = svg("g", { class: "badge", transform: `translate(${spot})` }, ...parts);
    badge.onpointerdown = (event) => event.stopPropagation(); // or the map would capture the click
    badge.onclick = () => choose(change);
    return [badge];
  });
}

// An arrowhead halfway along each of these hops that is long enough for one.
function arrowsPath(lines, sight) {
  const runs = lines.flatMap((line) => runsInSight(line, sight)).filter((run) => lengthOf(run) > 36);
  const heads = runs.map((run) => {
    const [tail, tip] = [-5, 5].map((pixels) => pointAlong(run, 0.6 * lengthOf(run) + pixels));
    const [right, down] = [(tip[0] - tail[0]) * 0.6, (tip[1] - tail[1]) * 0.6];
    return [[tail[0] - down, tail[1] + right], tip, [tail[0] + down, tail[1] - right]];
  });
  return pathAlong("arrows", heads);
}

// Labels take the room in this order: what the changes and the closure concern comes first.
function mapLabels(sight, streetsSeen, others, isClose) {
  const driven = new Set(chosen ? map.layers.added.flatMap((hop) => hop.streets ?? []) : []);
  const shut = new Set(current.closure?.streets);
  const called = (names) => streetsSeen.filter((street) => names.has(street.name));
  keepClear([...map.closed, ...map.served, ...map.missed], sight);
  return [
    ...(chosen ? [] : drawBadges(sight)),
    ...(map.loads.length ? loadLabels(sight) : []),
    ...streetLabels(called(shut), sight, "street-name shut-name"),
    ...streetLabels(called(driven), sight, "street-name driven"),
    ...stopLabels(map.named, sight, isClose ? STOPS_APART : 110),
    ...stopLabels(others, sight, 3 * STOPS_APART),
    ...streetLabels(nameable(streetsSeen).filter(({ name }) => !driven.has(name) && !shut.has(name)), sight),
  ].reverse();
}

// On streets a stop's platforms have points of their own, and one mark is enough for them.
const isMarked = (stop) => map.named.some((point) => distance(data.points[point], data.points[stop]) < ONE_STOP);

function drawMap() {
  const sight = currentSight();
  const stops = inSight(allStops, sight);
  const weight = setWeight(stops.length, sight);
  const others = stops.length <= FEW_STOPS ? stops.filter((stop) => !isMarked(stop)) : [];
  const called = stops.length <= MANY_STOPS ? map.called : [];
  const streetsSeen = streetsInSight(sight);
  const walks = map.walks.map((ends) => ends.map((point) => sight.pixels(data.points[point])));
  const layer = (name) => linesPath(name, map.layers[name], sight);
  // Beside the road, since a change can drive the same one by other stops or the other way.
  const dropped = map.layers.dropped.flatMap((hop) => runsInSight(hop, sight)).map((run) => besideRun(run, 4 * weight));
  byId("map").replaceChildren(
    ...streetPaths(streetsSeen),
    ...loadPaths(map.loads, sight),
    ...["slow", "jam", "road", "shut"].map(layer),
    linesPath("barrier", map.layers.shut, sight),
    layer("same"),
    pathAlong("dropped", dropped),
    ...["added", "unverified"].map(layer),
    arrowsPath(chosen ? map.layers.added : [], sight),
    pathAlong("walk", walks.filter((ends) => ends.some(sight.inside))),
    marksPath("stop", [...called, ...map.termini, ...others], ring(1 + 2 * weight), sight),
    marksPath("missed", map.missed, ring(1.5 + 3 * weight), sight),
    marksPath("served", map.served, ring(2 + 3 * weight), sight),
    marksPath("closed", map.closed, "m-4,-4l8,8m0,-8l-8,8", sight),
    ...mapLabels(sight, streetsSeen, others, stops.length <= FEW_STOPS),
  );
}
