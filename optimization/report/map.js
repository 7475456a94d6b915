const stopPoint = (stop) => data.stops[stop].slice(1);
const linkKey = (a, b) => Math.min(a, b) * data.stops.length + Math.max(a, b);
const hopsOf = (line) => line.legs.flatMap((leg) => leg.slice(1).map((stop, index) => [leg[index], stop]));

// Show a view's changes, for one line or, with -1, for all.
function setMap(view, only) {
  const layers = { road: data.links, slow: [], jam: [], same: [], added: [], dropped: [] };
  const driven = new Set();
  const stops = new Set();
  const guessed = [];
  view.lines.forEach((change, index) => {
    if (only >= 0 && index !== only) return;
    const dropped = new Set((change.dropped ?? []).map((hop) => linkKey(...hop)));
    const hops = hopsOf(data.original[index]);
    layers.same.push(...hops.filter((hop) => !dropped.has(linkKey(...hop))));
    guessed.push(...(change.guessed ?? []));
    layers.added.push(...(change.added ?? []));
    layers.dropped.push(...(change.dropped ?? []));
    for (const hop of [...hops, ...(change.added ?? [])]) {
      driven.add(linkKey(...hop));
      hop.forEach((stop) => stops.add(stop));
    }
  });
  // On a large network, congestion on roads that no bus uses would hide the rest.
  data.links.forEach((link, index) => {
    if (view.congestion[index] >= 1.25 && (data.links.length < 200 || driven.has(linkKey(...link))))
      layers[view.congestion[index] >= 1.75 ? "jam" : "slow"].push(link);
  });
  byId("unverified").hidden = !guessed.length;
  Object.assign(map, { layers, guessed, stops: [...stops] });
}

function fitMap() {
  lookAt(map.stops.map(stopPoint));
}

function drawMap() {
  const box = byId("map");
  const [width, height] = [box.clientWidth, box.clientHeight];
  const pixels = toPixels(width, height);
  const at = (stop) => pixels(stopPoint(stop));
  const visible = map.stops.filter((stop) => at(stop).every((value, part) => value > 0 && value < [width, height][part]));
  const weight = Math.max(0.4, Math.min(1, Math.sqrt((width * height) / 5000 / visible.length)));
  box.style.setProperty("--weight", weight);
  // Added and dropped links lie on either side of the road, since one road can be both.
  const segment = (side) => (hop) => {
    const [[x1, y1], [x2, y2]] = [at(Math.min(hop[0], hop[1])), at(Math.max(hop[0], hop[1]))];
    const shift = (side * 4 * weight) / (Math.hypot(x2 - x1, y2 - y1) || 1);
    return `M${x1 + (y2 - y1) * shift},${y1 - (x2 - x1) * shift}l${x2 - x1},${y2 - y1}`;
  };
  const paths = Object.entries(map.layers).map(([name, hops]) =>
    svg("path", { class: name, d: hops.map(segment({ added: 1, dropped: -1 }[name] ?? 0)).join("") }),
  );
  const named = (visible.length <= 70 ? visible : []).map((stop) => [data.stops[stop][0], ...at(stop)]);
  const labels = mapLabels(named, width);
  const dots = visible.map((stop) =>
    svg("circle", { cx: at(stop)[0], cy: at(stop)[1], r: 4 * weight, "stroke-width": weight }, svg("title", {}, data.stops[stop][0])),
  );
  const doubts = map.guessed.map(([a, b]) => svg("text", { x: (at(a)[0] + at(b)[0]) / 2, y: (at(a)[1] + at(b)[1]) / 2 }, "?"));
  box.replaceChildren(...paths, ...dots, ...labels, ...doubts);
}
