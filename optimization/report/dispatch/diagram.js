// Time-distance diagrams: time runs to the right, and a route's stops run down.
const UNKNOWN_HOP = 400; // metres, to or from a stop without a position

// The metres from the first of these platforms to each.
function metresAlong(platforms) {
  const points = platforms.map((platform) => data.points[platformPoint(platform)]);
  let metres = 0;
  return points.map((to, index) => {
    const from = points[index - 1];
    if (index) metres += from && to ? Math.max(Math.hypot(to[0] - from[0], to[1] - from[1]), 1) : UNKNOWN_HOP;
    return metres;
  });
}

// How far along the route each call is. A detour is spread between where it leaves and rejoins.
function callMetres(calls, route) {
  const driven = metresAlong(calls.map((call) => call.platform));
  return calls.map((call, index) => {
    if (call.place >= 0) return route[call.place];
    const left = calls.findLastIndex((other, at) => at < index && other.place >= 0);
    const rejoins = calls.findIndex((other, at) => at > index && other.place >= 0);
    if (left < 0 || rejoins < 0) return route[calls[Math.max(left, rejoins)]?.place ?? 0];
    const share = (driven[index] - driven[left]) / (driven[rejoins] - driven[left]);
    return route[calls[left].place] + share * (route[calls[rejoins].place] - route[calls[left].place]);
  });
}

// The places worth naming, the weightiest first: where a trip now starts, ends, leaves or rejoins, then the termini.
function notablePlaces(trips) {
  const calls = trips.flatMap(({ after }) =>
    after.filter((call, index) => after[index - 1]?.place !== call.place - 1 || after[index + 1]?.place !== call.place + 1),
  );
  const ends = trips.flatMap(({ after }) => [...after.slice(0, 1), ...after.slice(-1)]);
  const places = [...ends, ...calls].map((call) => call.place).filter((place) => place >= 0);
  return [...new Set([...places, 0, trips[0].stops.length - 1])];
}

// The trips of one route and direction, from `first` to `last` minutes.
function drawDiagram(trips, [first, last], width) {
  const { stops } = trips[0];
  const route = metresAlong(stops);
  const [left, right, top, bottom] = [Math.min(150, 0.34 * width), width - 16, 18, 150];
  const x = (minutes) => left + ((minutes - first) / (last - first)) * (right - left);
  const y = (metres) => top + (metres / route.at(-1)) * (bottom - top);

  const named = [];
  const nameIfClear = (place, pixels) => {
    if (named.every((other) => Math.abs(y(route[other]) - y(route[place])) >= pixels)) named.push(place);
  };
  for (const place of notablePlaces(trips)) nameIfClear(place, 12);
  for (const place of stops.keys()) nameIfClear(place, 26);
  const stopLabels = named.map((place) => {
    const name = platformName(stops[place]);
    const at = { x: left - 6, y: y(route[place]) + 4, "text-anchor": "end" };
    return svg("text", at, shortened(name, left - 12), svg("title", {}, name));
  });
  const every = [5, 10, 15, 30, 60, 120].find((step) => x(step) - x(0) >= 44) ?? 240;
  const hours = [];
  for (let minute = Math.ceil(first); minute <= last; minute++) {
    if ((current.clock[0][1] + minute) % every === 0) hours.push(minute);
  }
  const grid = [...named.map((place) => `M${left},${y(route[place])}H${right}`), ...hours.map((at) => `M${x(at)},${top}V${bottom}`)];

  const [lines, rings, captions] = [[], [], []];
  for (const version of ["before", "after"]) {
    for (const trip of trips.filter((each) => each[version].length)) {
      const calls = trip[version];
      const points = callMetres(calls, route).map((metres, index) => [x(calls[index].time), y(metres)]);
      lines.push(svg("path", { class: version, d: `M${points.join(" ")}` }));
      calls.forEach((call, index) => {
        const kind = call.place < 0 ? "detour" : trip.action === "alter" && trip.missed.includes(call) ? "missed" : "";
        const title = `${platformName(call.platform)}, ${clock(call.time)}`;
        if (kind) rings.push(svg("circle", { class: kind, cx: points[index][0], cy: points[index][1], r: 2.6 }, svg("title", {}, title)));
      });
      if (version === "after") captions.push([`bus ${trip.bus}`, "gain", ...points[0]]);
      else if (trip.action === "cancel") captions.push(["cancelled", "", ...points[points.length >> 1]]);
    }
  }
  const about = `Route ${trips[0].route} over time, before and after. The tables below give the times.`;
  return svg(
    "svg",
    { class: "diagram", height: bottom + 20, role: "img", "aria-label": about },
    svg("path", { class: "grid", d: grid.join("") }),
    ...stopLabels,
    ...hours.map((at) => svg("text", { x: x(at), y: bottom + 15, "text-anchor": "middle" }, clock(at))),
    ...lines,
    ...rings,
    ...captionsApart(captions, width),
  );
}

// The captions as text. One that would cover an earlier one is left out; the tables name every bus.
function captionsApart(captions, width) {
  const placed = [];
  for (const [text, kind, across, down] of captions) {
    const short = shortened(text, 90);
    const left = Math.min(across + 3, width - textWidth(short));
    const right = left + textWidth(short);
    const covers = (other) => left < other.right && other.left < right && Math.abs(down - other.down) < 12;
    if (!placed.some(covers)) placed.push({ short, kind, left, right, down });
  }
  return placed.map(({ short, kind, left, down }) => svg("text", { class: `bus ${kind}`, x: left, y: down - 5 }, short));
}

// A diagram for each route and direction that the change touches, on one time axis, and each trip stop by stop.
function changeDetail(change, width) {
  const trips = tripsOf(change);
  const times = trips.flatMap((trip) => [...trip.before, ...trip.after]).map((call) => call.time);
  const span = [Math.min(...times) - 2, Math.max(...times) + 2];
  const keyOf = (trip) => `${trip.pattern} ${trip.route}`;
  const blocks = [...new Set(trips.map(keyOf))].flatMap((key) => {
    const alike = trips.filter((trip) => keyOf(trip) === key);
    const tables = alike.map((trip) => {
      const name = trip.action === "add" ? `extra trip at ${clock(trip.after[0].time)}` : `the ${clock(trip.due)}`;
      const title = `Stop by stop: bus ${trip.bus}, ${name}${trip.action === "cancel" ? ", cancelled" : ""}`;
      return html("details", {}, html("summary", {}, title), stopTable(trip));
    });
    const heading = html("h4", {}, `Route ${alike[0].route} to ${platformName(alike[0].stops.at(-1))}`);
    return [heading, drawDiagram(alike, span, width), ...tables];
  });
  const keys = [
    ["stroke before", "before: if nothing is done", true],
    ["stroke after", "after", true],
    ["ring", "stop missed", trips.some((trip) => trip.action === "alter" && trip.missed.length)],
    ["ring detour", "stop on a detour", trips.some((trip) => trip.after.some((call) => call.place < 0))],
  ];
  const entries = keys.filter(([, , used]) => used).map(([kind, text]) => html("span", {}, html("i", { class: kind }), text));
  const kept = change.kept ? `Not shown: ${counted(change.kept, "unchanged trip")} in the hour.` : "";
  return [...blocks, html("p", { class: "legend" }, ...entries), html("p", { class: "quiet" }, kept)];
}
