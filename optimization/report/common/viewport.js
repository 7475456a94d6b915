// Where a map looks, and how it is moved. Each page defines drawMap() and fitMap().
const map = { x: 0, y: 0, scale: 1, redraw: null }; // the scale is in pixels a metre
const SCALES = [1e-5, 4];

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

// What one drawing works with: the map's size, its edges in metres, and the room left for labels.
function currentSight() {
  const { clientWidth: width, clientHeight: height } = byId("map");
  const { x, y, scale } = map;
  const [across, up] = [(width / 2 + OVERHANG) / scale, (height / 2 + OVERHANG) / scale];
  const sight = { width, height, west: x - across, east: x + across, south: y - up, north: y + up, stopNames: [], streetNames: [] };
  sight.pixels = (point) => [width / 2 + (point[0] - x) * scale, height / 2 - (point[1] - y) * scale];
  sight.inside = (pixel) => pixel[0] > 0 && pixel[0] < width && pixel[1] > 0 && pixel[1] < height;
  sight.claim = freeRoom(sight);
  return sight;
}

// A pointer can report several moves in one frame.
function drawSoon() {
  map.redraw ??= requestAnimationFrame(() => {
    map.redraw = null;
    drawMap();
  });
}

function panMap(right, down) {
  map.x -= right / map.scale;
  map.y += down / map.scale;
}

// Zoom about a pointer, or else about the centre.
function zoomMap(factor, pointer = null) {
  const { left, top, width, height } = byId("map").getBoundingClientRect();
  const [right, down] = pointer ? [pointer.clientX - left - width / 2, pointer.clientY - top - height / 2] : [0, 0];
  panMap(-right, -down);
  map.scale = Math.min(Math.max(map.scale * factor, SCALES[0]), SCALES[1]);
  panMap(right, down);
}

function zoomByStep(factor) {
  zoomMap(factor);
  drawMap();
}

function moveMapByKey(event) {
  const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
  const factor = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 }[event.key];
  if (!(step || factor) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  if (step) panMap(...step);
  zoomByStep(factor ?? 1);
}

// One pointer drags the map, and two also pinch it.
function wirePointers(box) {
  const held = new Map();
  const apart = (one, other) => Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY) || 1;
  box.onpointerdown = (event) => {
    if (event.button) return;
    held.set(event.pointerId, event);
    box.setPointerCapture(event.pointerId);
  };
  box.onpointerup = box.onpointercancel = (event) => held.delete(event.pointerId);
  box.onpointermove = (event) => {
    const last = held.get(event.pointerId);
    if (!last) return;
    const other = [...held.values()].find((pointer) => pointer !== last);
    panMap((event.clientX - last.clientX) / held.size, (event.clientY - last.clientY) / held.size);
    if (other) {
      const between = { clientX: (event.clientX + other.clientX) / 2, clientY: (event.clientY + other.clientY) / 2 };
      zoomMap(apart(event, other) / apart(last, other), between);
    }
    held.set(event.pointerId, event);
    drawSoon();
  };
  // One finger may scroll the page past the map, but two are the map's own.
  box.addEventListener("touchmove", (event) => event.touches.length > 1 && event.cancelable && event.preventDefault(), { passive: false });
}

function wireMap() {
  const box = byId("map");
  byId("zoom-in").onclick = () => zoomByStep(1.6);
  byId("zoom-out").onclick = () => zoomByStep(1 / 1.6);
  byId("zoom-fit").onclick = fitMap;
  byId("credit").textContent = data.streets?.credit ?? "";
  box.onkeydown = moveMapByKey;
  box.onwheel = (event) => {
    event.preventDefault();
    const notches = event.deltaMode ? Math.sign(event.deltaY) : event.deltaY / 100; // a touchpad sends parts of one
    zoomMap(0.8 ** Math.min(Math.max(notches, -2), 2), event);
    drawSoon();
  };
  wirePointers(box);
}
