// The packed trips, unpacked. Times are minutes since the slot began.
const platformName = (platform) => data.platforms[platform][0];
const platformPoint = (platform) => data.platforms[platform][1];
const minutesOf = (ticks) => (ticks * data.tick) / 60;
const signed = (value) => `${value >= 0.5 ? "+" : value <= -0.5 ? "−" : ""}${number(Math.abs(value))}`;

function clock(minutes) {
  const [since, then] = current.clock.findLast(([from]) => from <= minutes) ?? current.clock[0];
  const ofDay = (then + Math.floor(minutes) - since + 1440) % 1440;
  return [Math.floor(ofDay / 60), ofDay % 60].map((part) => String(part).padStart(2, "0")).join(":");
}

// A call is { platform, place, time }. Its place is among the published trip's stops, or -1 on a detour.
function unpack(trip) {
  const calls = (steps, platforms, placeOf) => {
    let ticks = 0;
    return steps.map((step, index) => {
      ticks += step;
      return { platform: platforms[index], place: placeOf(index), time: minutesOf(ticks) };
    });
  };
  const [stops, places] = [data.lists[trip.stops], data.lists[trip.places]];
  const before = calls(trip.before, stops, (index) => index);
  const after = calls(trip.after, data.lists[trip.course], (index) => places[index]);
  const missed = before.filter((call) => !places.includes(call.place));
  return { ...trip, pattern: trip.stops, stops, before, after, missed, due: minutesOf(trip.due) };
}

const tripsOf = (change) => (change.unpacked ??= change.trips.map(unpack));

// Each stop of a trip in order, as { platform, before, after }. A time is undefined where it does not call.
function stopRows(trip) {
  const rows = [];
  let next = 0;
  const missUntil = (place) => {
    for (const call of trip.before.slice(next, place)) rows.push({ platform: call.platform, before: call.time });
    next = place + 1;
  };
  for (const call of trip.after) {
    if (call.place >= 0) missUntil(call.place);
    rows.push({ platform: call.platform, before: trip.before[call.place]?.time, after: call.time });
  }
  missUntil(trip.before.length);
  return rows;
}

// The same as a table, with the inside of each long run of like stops folded into one row.
function stopTable(trip) {
  const kindOf = (row) => (row.after === undefined ? "missed" : row.before === undefined ? "extra" : "usual");
  const runs = [];
  for (const row of stopRows(trip)) {
    if (runs.at(-1)?.kind !== kindOf(row)) runs.push({ kind: kindOf(row), rows: [] });
    runs.at(-1).rows.push(row);
  }
  const line = (row) => {
    const kind = kindOf(row);
    const before = kind === "extra" ? "–" : clock(row.before);
    const after = kind === "missed" ? "missed" : clock(row.after);
    const cells = [platformName(row.platform), before, after].map((cell) => html("td", {}, cell));
    return html("tr", { class: { missed: "loss", extra: "gain", usual: "" }[kind] }, ...cells);
  };
  const lines = runs.flatMap(({ kind, rows }) => {
    if (kind !== "usual" || rows.length < 4) return rows.map(line);
    const folded = html("tr", { class: "folded" }, html("td", { colspan: 3 }, `${rows.length - 2} stops as usual`));
    return [line(rows[0]), folded, line(rows.at(-1))];
  });
  const head = ["Stop", "Before", "After"].map((cell) => html("th", {}, cell));
  return html("table", {}, html("tr", {}, ...head), ...lines);
}

// What becomes of a trip, in a few words and without the names of stops.
function tripGist(trip) {
  const { action, route, before, after, missed, stops } = trip;
  if (action === "add") return `Route ${route}: an extra trip at ${clock(after[0].time)}`;
  const name = `Route ${route}, the ${clock(trip.due)}`;
  if (action === "cancel") return `${name}: cancelled`;
  const [first, last] = [after[0], after.at(-1)];
  const isRetimed = first.place === 0 && clock(first.time) !== clock(before[0].time);
  const leavesRoute = (call, at) => call.place < 0 || (at > 0 && call.place > after[at - 1].place + 1);
  const parts = [
    trip.takenOver && `goes to bus ${trip.bus}`,
    isRetimed && `leaves at ${clock(first.time)} rather than ${clock(before[0].time)}`,
    first.place > 0 && "starts part way",
    after.some(leavesRoute) && "takes another way",
    last.place >= 0 && last.place < stops.length - 1 && "turns short",
    missed.length && `misses ${counted(missed.length, "stop")}`,
  ];
  return `${name}: ${parts.filter(Boolean).join(", ") || "keeps to its forecast times"}`;
}
