const LEAST_METRES = 1500; // a change at one stop is still shown among its neighbours
const hopKey = (from, to) => from * data.points.length + to;

// The points to draw for each link, and for each hop over one.
const courses = data.links.map(([from, to, ...bends]) => {
  const between = Array.from({ length: bends.length / 2 }, (_, index) => bends.slice(2 * index, 2 * index + 2));
  return [data.points[from], ...between, data.points[to]];
});
const linkOf = new Map(data.links.flatMap(([from, to], link) => [[hopKey(from, to), link], [hopKey(to, from), link]]));
const courseOf = ([from, to]) => courses[linkOf.get(hopKey(from, to))] ?? [data.points[from], data.points[to]];
const pointsOf = (platforms) => platforms.map(platformPoint).filter((point) => point !== null);
const pointsAlong = (calls) => pointsOf(calls.map((call) => call.platform));

// The hops that a change drives more often, less often and as often as before, and the stops that lose a call.
function footprint(change) {
  const hops = new Map();
  const calls = new Map();
  for (const trip of tripsOf(change)) {
    for (const [version, more] of [[trip.before, -1], [trip.after, 1]]) {
      const points = pointsAlong(version);
      for (const { platform } of version) calls.set(platform, (calls.get(platform) ?? 0) + more);
      points.slice(1).forEach((to, index) => {
        const key = hopKey(points[index], to);
        if (!hops.has(key)) hops.set(key, { ends: [points[index], to], more: 0 });
        hops.get(key).more += more;
      });
    }
  }
  const where = (sign) => [...hops.values()].filter((hop) => Math.sign(hop.more) === sign).map((hop) => hop.ends);
  const [added, dropped, same] = [where(1), where(-1), where(0)];
  const missed = pointsOf([...calls.keys()].filter((platform) => calls.get(platform) < 0));
  const differing = [...dropped, ...added].flat();
  return { added, dropped, same, missed, focus: differing.length ? differing : same.flat() };
}

// Show one change or, with null, all of the current view's.
function setMap(chosen) {
  const changes = chosen ? [chosen] : current.changes;
  const prints = changes.map((change) => (change.footprint ??= footprint(change)));
  const all = (part) => prints.flatMap((print) => print[part]);
  const along = (part) => [...new Set(all(part).map(courseOf))];
  const slowed = (level) => courses.filter((_, link) => current.jam[link] === level);
  const closed = pointsOf(current.closure?.all ?? []);
  map.layers = {
    road: courses,
    slow: slowed("1"),
    jam: slowed("2"),
    same: along("same"),
    added: along("added"),
    dropped: along("dropped"),
  };
  // Solid lines are written once, in metres, and then only moved. Dashes would be slow that way.
  const inMetres = (name) => svg("path", { class: name, d: map.layers[name].map((course) => `M${course.join(" ")}`).join("") });
  map.solid = svg("g", { class: "solid" }, ...["road", "slow", "jam", "same", "added"].map(inMetres));
  map.closed = [...new Set(closed)];
  const missed = chosen ? all("missed") : pointsOf(current.closure?.some ?? []);
  map.missed = [...new Set(missed)].filter((point) => !closed.includes(point));
  map.focus = [...new Set([...all("focus"), ...(chosen ? [] : closed)])];
  map.called = chosen ? [...new Set([...all("same"), ...all("added")].flat())] : [];
  const versions = chosen ? tripsOf(chosen).flatMap((trip) => [trip.after, trip.before]) : [];
  const termini = versions.map(pointsAlong).flatMap((points) => [...points.slice(0, 1), ...points.slice(-1)]);
  map.named = [...new Set([...closed, ...termini, ...map.missed, ...map.focus, ...map.called])];
  map.badges = chosen ? [] : changes.filter((change) => change.footprint.focus.length);
  for (const entry of byId("map-legend").children) {
    entry.hidden = !(map.layers[entry.dataset.for] ?? map[entry.dataset.for]).length;
  }
  fitMap();
}

function fitMap() {
  const focus = map.focus.map((point) => data.points[point]);
  const bends = [...map.layers.added, ...map.layers.dropped].flat();
  lookAt(focus.length ? [...focus, ...bends] : data.points, LEAST_METRES);
}

// A number for each change, beside where it begins to differ. The worthiest get the free spots.
function drawBadges(pixels, inside) {
  const spots = [];
  const offsets = [[0, 0], [21, 0], [-21, 0], [0, -21], [0, 21], [21, 21], [-21, -21]];
  const badges = map.badges.flatMap((change) => {
    const [x, y] = pixels(data.points[change.footprint.focus[0]]);
    const isFree = (spot) => inside(spot) && spots.every((other) => Math.hypot(spot[0] - other[0], spot[1] - other[1]) > 20);
    const spot = offsets.map(([right, down]) => [x + 11 + right, y + 11 + down]).find(isFree);
    if (!spot) return [];
    spots.push(spot);
    const parts = [svg("circle", { r: 10 }), svg("text", { y: 4 }, String(change.number))];
    const badge = svg("g", { class: "badge", transform: `translate(${spot})` }, ...parts);
    badge.onpointerdown = (event) => event.stopPropagation(); // or the map would capture the click
    badge.onclick = () => choose(change);
    return [badge];
  });
  return { badges, taken: spots.flatMap(([x, y]) => [[x - 10, x + 10, y + 4], [x - 10, x + 10, y + 16]]) };
}

function drawMap() {
  const box = byId("map");
  const [width, height] = [box.clientWidth, box.clientHeight];
  const pixels = toPixels(width, height);
  const inside = ([x, y]) => x > 0 && x < width && y > 0 && y < height;
  const seen = (points) => points.map((point) => pixels(data.points[point])).filter(inside);
  const inView = data.names.map((_, point) => point).filter((point) => inside(pixels(data.points[point])));
  const weight = Math.max(0.35, Math.min(1, Math.sqrt((width * height) / 3000 / inView.length)));
  box.style.setProperty("--weight", weight);

  const pair = ([x, y]) => `${Math.round(10 * x) / 10},${Math.round(10 * y) / 10}`;
  const beyond = [([x]) => x < 0, ([x]) => x > width, ([, y]) => y < 0, ([, y]) => y > height];
  const stroke = (course) => {
    const points = course.map(pixels);
    return beyond.some((edge) => points.every(edge)) ? "" : `M${points.map(pair).join(" ")}`;
  };
  map.solid.setAttribute("transform", `translate(${pixels([0, 0])}) scale(${map.scale},${-map.scale})`);
  const marks = (name, points, shape) => svg("path", { class: name, d: seen(points).map((at) => `M${pair(at)}${shape}`).join("") });
  const ring = (radius) => `m${-radius},0a${radius},${radius} 0 1 0 ${2 * radius},0a${radius},${radius} 0 1 0 ${-2 * radius},0`;

  // Close up, every stop is named. From afar, only a few of those that matter, well apart.
  const others = inView.length <= 60 ? inView : [];
  const wanted = [...new Set([...map.named, ...others])].filter((point) => data.names[point] !== undefined);
  const apart = others.length ? 0 : 90;
  const named = [];
  for (const point of wanted) {
    const [x, y] = pixels(data.points[point]);
    const isClear = () => named.every(([, left, top]) => Math.hypot(x - left, y - top) >= apart);
    if (inside([x, y]) && isClear()) named.push([shortened(data.names[point], Math.min(200, width / 2)), x, y]);
  }
  const { badges, taken } = drawBadges(pixels, inside);
  box.replaceChildren(
    map.solid,
    svg("path", { class: "dropped", d: map.layers.dropped.map(stroke).join("") }),
    marks("stop", [...map.called, ...others], ring(1 + 2 * weight)),
    marks("missed", map.missed, ring(1.5 + 3 * weight)),
    marks("closed", map.closed, "m-5,-5l10,10m0,-10l-10,10"),
    ...mapLabels(named, width, taken),
    ...badges,
  );
}

function moveMapByKey(event) {
  const step = { ArrowLeft: [-60, 0], ArrowRight: [60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
  const factor = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 }[event.key];
  if (!(step || factor) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  if (factor) return zoomMap(factor);
  map.x += step[0] / map.scale;
  map.y += step[1] / map.scale;
  drawMap();
}
