const map = { x: 0, y: 0, scale: 1, layers: {}, stops: [] };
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
  const box = byId("map");
  const span = (part) => {
    const values = map.stops.map((stop) => data.stops[stop][part]);
    return [Math.min(...values), Math.max(...values)];
  };
  const [[west, east], [south, north]] = [span(1), span(2)];
  map.scale = Math.min((box.clientWidth - 70) / (east - west || 1), (box.clientHeight - 50) / (north - south || 1));
  [map.x, map.y] = [(west + east) / 2, (south + north) / 2];
  drawMap();
}

function drawMap() {
  const box = byId("map");
  const [width, height] = [box.clientWidth, box.clientHeight];
  const at = (stop) => [
    width / 2 + (data.stops[stop][1] - map.x) * map.scale,
    height / 2 - (data.stops[stop][2] - map.y) * map.scale,
  ];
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
  const boxes = [];
  const labels = (visible.length <= 70 ? visible : []).flatMap((stop) => {
    const [[x, y], name] = [at(stop), data.stops[stop][0]];
    const size = [...name].reduce((sum, letter) => sum + (letter > "\u2e7f" ? 11 : 6.5), 0);
    const left = x + 7 + size > width ? x - 7 - size : x + 7;
    if (boxes.some(([from, to, top]) => left < to && left + size > from && Math.abs(top - y) < 12)) return [];
    boxes.push([left, left + size, y]);
    return [svg("text", { x: left, y: y - 7 }, name)];
  });
  const dots = visible.map((stop) =>
    svg("circle", { cx: at(stop)[0], cy: at(stop)[1], r: 4 * weight, "stroke-width": weight }, svg("title", {}, data.stops[stop][0])),
  );
  const doubts = map.guessed.map(([a, b]) => svg("text", { x: (at(a)[0] + at(b)[0]) / 2, y: (at(a)[1] + at(b)[1]) / 2 }, "?"));
  box.replaceChildren(...paths, ...dots, ...labels, ...doubts);
}

// Zoom about a point, given in pixels from the map's centre.
function zoomMap(factor, right = 0, down = 0) {
  map.x += (right / map.scale) * (1 - 1 / factor);
  map.y -= (down / map.scale) * (1 - 1 / factor);
  map.scale *= factor;
  drawMap();
}

function wireMap() {
  const box = byId("map");
  let last = null;
  byId("zoom-in").onclick = () => zoomMap(1.6);
  byId("zoom-out").onclick = () => zoomMap(1 / 1.6);
  byId("zoom-fit").onclick = fitMap;
  box.onwheel = (event) => {
    event.preventDefault();
    const { left, top, width, height } = box.getBoundingClientRect();
    zoomMap(event.deltaY < 0 ? 1.25 : 0.8, event.clientX - left - width / 2, event.clientY - top - height / 2);
  };
  box.onpointerdown = (event) => {
    last = event;
    box.setPointerCapture(event.pointerId);
  };
  box.onpointerup = box.onpointercancel = () => (last = null);
  box.onpointermove = (event) => {
    if (!last) return;
    map.x -= (event.clientX - last.clientX) / map.scale;
    map.y += (event.clientY - last.clientY) / map.scale;
    last = event;
    drawMap();
  };
}
