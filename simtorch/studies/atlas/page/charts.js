// The EE against the number of layers, and where the watts go.

const CONSUMERS = [
  ["station", "Station", "#d9d9d9"],
  ["users", "Users' devices", "#f0e442"],
  ["surface", "Cells or shifters, and controller", "#009e73"],
  ["chains", "RF chains", "#8c8c8c"],
  ["amplifiers", "Amplifiers", "#d55e00"],
];

function drawLayers(found) {
  const known = found.filter((one) => !one.outside);
  const stacks = known.filter((one) => one.curve.front_end === "sim");
  const arrays = known.filter((one) => !stacks.includes(one));
  const layers = unique(contest().curves.filter((curve) => curve.front_end === "sim").map((curve) => curve.layers));
  const top = 1.15 * Math.max(...known.map((one) => one.ee / 1e6), 1e-9);
  const across = { low: layers[0] - 0.4, high: layers.at(-1) + 0.4, label: "Layers, each at its best size", ticks: layers.map((M) => [M, M]) };
  const up = { low: 0, high: top, label: "Mbit/J", ticks: ticks(0, top, 5).map((value) => [value, short(value)]) };
  const { node, box, x, y } = frame(byId("layers").clientWidth, 230, across, up);
  for (const { curve, ee } of arrays) {
    const stroke = { stroke: atlas.colours[curve.kind], "stroke-width": 2.5, "stroke-dasharray": curve.layers ? "8 4" : "3 3" };
    node.append(svg("line", { x1: box.left, x2: box.right, y1: y(ee / 1e6), y2: y(ee / 1e6), ...stroke }));
  }
  const points = stacks.map((one) => [x(one.curve.layers), y(one.ee / 1e6)]);
  node.append(svg("polyline", { points: points.join(" "), fill: "none", stroke: "#2171b5", "stroke-width": 2 }));
  stacks.forEach((one, i) => {
    const [cx, cy] = points[i];
    node.append(svg("circle", { cx, cy, r: 5, fill: atlas.colours[one.curve.kind], stroke: "#1c1c1c" }));
    node.append(svg("text", { x: cx, y: cy - 10, "text-anchor": "middle" }, megabits(one.ee)));
  });
  const named = [["Stack", "#2171b5"], ...arrays.map(({ curve }) => [curve.kind, atlas.colours[curve.kind]])];
  byId("layers").replaceChildren(node, html("div", { class: "legend" }, ...legend(named)));
}

function drawWatts(three) {
  const budgets = three.filter((one) => one?.ee && !one.outside).map((one) => {
    const parts = { ...one.hardware.parts, amplifiers: one.hardware.perWatt * servedMean(one, "sentW") };
    return { kind: one.curve.kind, parts, total: one.hardware.fixedW + parts.amplifiers };
  });
  const most = Math.max(...budgets.map((budget) => budget.total));
  const rows = budgets.flatMap(({ kind, parts, total }) => [
    html("div", {}, `${kind}: ${short(total)} W`),
    bar(CONSUMERS.map(([key, name, colour]) => [name, parts[key], colour]), most),
  ]);
  const named = CONSUMERS.map(([, name, colour]) => [name, colour]);
  byId("watts").replaceChildren(...rows, html("div", { class: "legend" }, ...legend(named)));
}
