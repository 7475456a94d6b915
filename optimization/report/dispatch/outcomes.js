// The range of outcomes: a dot for each simulated day, at the rider time that the changes save on it.
const DOT = 9; // pixels from one dot to the next
const TALLEST_STACK = 54; // pixels; the dots of a taller one overlap

function drawOutcomes({ days }) {
  byId("outcomes").hidden = !days;
  if (!days) return;
  const worse = days.saved.filter((saved) => saved < 0).length;
  byId("days-title").textContent = `Rider time saved on ${counted(days.saved.length, "simulated day")}: a loss on ${worse || "none"} of them`;
  const chart = byId("days");
  const [least, most] = [Math.min(days.saved[0], 0), Math.max(days.saved.at(-1), 0)];
  const margin = Math.max(0.08 * (most - least), 0.05);
  const [from, to] = [least - margin, most + margin];
  const x = (saved) => ((saved - from) / (to - from)) * chart.clientWidth;

  // Columns are counted from zero, so that none holds both a gain and a loss.
  const columns = new Map();
  for (const saved of days.saved) {
    const column = Math.floor((x(saved) - x(0)) / DOT);
    columns.set(column, [...(columns.get(column) ?? []), saved]);
  }
  const tallest = Math.max(...[...columns.values()].map((column) => column.length));
  const rise = Math.min(DOT, TALLEST_STACK / tallest);
  const [top, base] = [16, 16 + DOT + tallest * rise];
  const dots = [...columns].flatMap(([column, these]) =>
    these.map((saved, level) => {
      const place = { cx: x(0) + (column + 0.5) * DOT, cy: base - DOT / 2 - level * rise, r: DOT / 2 - 0.5 };
      return svg("circle", { class: saved < 0 ? "worse" : "better", ...place }, svg("title", {}, `${number(saved, 2)}%`));
    }),
  );
  const label = (saved, y, text, kind = "") => svg("text", { class: kind, x: Math.min(Math.max(x(saved), 3.4 * text.length), chart.clientWidth - 3.4 * text.length), y }, text);
  const axis = ticks(from, to);
  const digits = [0, 1].find((count) => axis.every((tick) => Math.abs(tick - tick.toFixed(count)) < 1e-9)) ?? 2;
  chart.setAttribute("height", base + 18);
  chart.replaceChildren(
    svg("rect", { x: x(days.low), y: top, width: x(days.high) - x(days.low), height: base - top }),
    svg("path", { class: "axis", d: `M0,${base}H${chart.clientWidth}${axis.map((tick) => `M${x(tick)},${base}v4`).join("")}` }),
    svg("path", { class: "zero", d: `M${x(0)},${top}V${base}` }),
    svg("path", { class: "mean", d: `M${x(days.mean)},${top - 2}V${base}` }),
    ...dots,
    ...axis.map((tick) => label(tick, base + 15, `${number(tick, digits)}%`)),
    label(days.mean, 11, `mean ${number(days.mean, 1)}%`, "mean"),
  );
}
