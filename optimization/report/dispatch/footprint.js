// Where a change differs from doing nothing.
const pointsOf = (platforms) => platforms.map(platformPoint).filter((point) => point !== null);

// For each entry of the trips' lists, how much more often it comes after the change than before.
function moreOften(trips, listsOf) {
  const more = new Map();
  for (const [before, after] of trips.map(listsOf)) {
    for (const entry of before) more.set(entry, (more.get(entry) ?? 0) - 1);
    for (const entry of after) more.set(entry, (more.get(entry) ?? 0) + 1);
  }
  return (sign) => [...more.keys()].filter((entry) => Math.sign(more.get(entry)) === sign);
}

// The hops that it drives more often, less often and as often as before, and the same of platforms.
function footprintOf(change) {
  if (change.footprint) return change.footprint;
  const trips = tripsOf(change);
  const hopsOf = (trip) => trip.hops.map((list) => data.lists[list].map((hop) => hops[hop]));
  const driven = moreOften(trips, hopsOf);
  const called = moreOften(trips, (trip) => [trip.before, trip.after].map((calls) => calls.map((call) => call.platform)));
  const [added, dropped, same] = [driven(1), driven(-1), driven(0)];
  const unverified = [...new Set(trips.flatMap((trip) => hopsOf(trip)[1]))].filter((hop) => hop.unverified);
  const focus = added.length || dropped.length ? [...dropped, ...added] : same;
  change.footprint = { added, dropped, same, unverified, focus, gaining: called(1), missed: called(-1), kept: called(0) };
  return change.footprint;
}
