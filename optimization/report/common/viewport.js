// Where a map looks, and how it is moved. Each page defines drawMap() and fitMap().
const map = { x: 0, y: 0, scale: 1 };

// Look at these [east, north] points, and at no less than `least` in either direction.
function lookAt(points, least = 1) {
  const box = byId("map");
  const span = (part) =>
    points.reduce(([low, high], point) => [Math.min(low, point[part]), Math.max(high, point[part])], [Infinity, -Infinity]);
  const [[west, east], [south, north]] = [span(0), span(1)];
  const [wide, tall] = [Math.max(east - west, least), Math.max(north - south, least)];
  map.scale = Math.min((box.clientWidth - 70) / wide, (box.clientHeight - 50) / tall);
  [map.x, map.y] = [(west + east) / 2, (south + north) / 2];
  drawMap();
}

// A function from [east, north] to pixels, on a map of this size.
const toPixels = (width, height) => (point) => [
  width / 2 + (point[0] - map.x) * map.scale,
  height / 2 - (point[1] - map.y) * map.scale,
];

// About how many pixels a label takes. East Asian letters are wider.
const textWidth = (text) => [...text].reduce((sum, letter) => sum + (letter > "\u2e7f" ? 11 : 6.5), 0);

// Labels for [name, x, y] in turn, without those that would cover an earlier one or a `taken` [left, right, y].
function mapLabels(named, width, taken = []) {
  const boxes = [...taken];
  return named.flatMap(([name, x, y]) => {
    const size = textWidth(name);
    const left = x + 7 + size > width ? Math.max(x - 7 - size, 0) : x + 7;
    if (boxes.some(([from, to, top]) => left < to && left + size > from && Math.abs(top - y) < 12)) return [];
    boxes.push([left, left + size, y]);
    return [svg("text", { x: left, y: y - 7 }, name)];
  });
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
