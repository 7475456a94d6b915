function drawFront(view) {
  const chart = byId("front");
  const [width, height] = [chart.clientWidth, chart.clientHeight];
  const points = [...view.front, view.before.point, view.after.point];
  const axis = (part, from, to) => {
    const values = points.map((point) => point[part]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    if (part === 0 && low > 0 && high > 8 * low) {
      // The cheapest plans delay passengers so much that a linear scale would flatten the rest.
      const at = (value) => from + ((Math.log(value / low) + 0.2) / (Math.log(high / low) + 0.4)) * (to - from);
      const marks = Array.from({ length: 30 }, (_, step) => (step % 2 ? 3 : 1) * 10 ** (step >> 1));
      return { at, ticks: marks.filter((tick) => tick >= 0.85 * low && tick <= 1.15 * high), name: ", log scale" };
    }
    const margin = (high - low) * 0.05 || high * 0.05 || 1;
    const at = (value) => from + ((value - low + margin) / (high - low + 2 * margin)) * (to - from);
    return { at, ticks: ticks(low - margin, high + margin).filter((tick) => tick >= 0), name: "" };
  };
  const [x, y] = [axis(1, 44, width - 8), axis(0, height - 32, 18)];
  const short = (value) => value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
  const mark = (point, shape, colour, name) =>
    svg("path", { id: name, d: `M${x.at(point[1])},${y.at(point[0])}${shape}`, fill: colour, stroke: "#fff" });
  const dot = ([first, cost, change]) =>
    svg("circle", { cx: x.at(cost), cy: y.at(first), r: 2.2, fill: `hsl(215 12% ${45 + 42 * Math.min(change * 1.6, 1)}%)` });
  chart.replaceChildren(
    svg("path", { d: `M44,18V${height - 32}H${width - 8}`, fill: "none", stroke: "#b7bec9" }),
    svg("text", { x: 0, y: 10 }, data.first + y.name),
    svg("text", { x: width - 8, y: height - 3, "text-anchor": "end" }, "Operating cost, bus-minutes"),
    ...x.ticks.map((tick) => svg("text", { x: x.at(tick), y: height - 18, "text-anchor": "middle" }, short(tick))),
    ...y.ticks.map((tick) => svg("text", { x: 40, y: y.at(tick) + 4, "text-anchor": "end" }, short(tick))),
    ...view.front.map(dot),
    mark(view.before.point, "m-6,-6h12v12h-12z", "var(--ink)", "usual-plan"),
    mark(view.after.point, "m0,-8l8,8l-8,8l-8,-8z", "var(--blue)", "chosen-plan"),
  );
}
