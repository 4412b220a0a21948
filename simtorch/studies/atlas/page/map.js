// Which front end wins, over two sliders. It is worked out in slices, so that the sliders stay quick.

const MOST_READS = 5e5; // of one realisation's curve, for a whole map
const MOST_COLUMNS = 96;
const SLICE_MS = 25;
const PIXELS = 8; // of the canvas, along a cell of the map
const UNSURE_FILL = "radial-gradient(#555 25%, #fff 30%) 0 0 / 5px 5px";
let mapTimer = null;

function axisOf(slider, count) {
  const values = slider.unit === "mW" ? decades(slider) : ticks(slider.low, slider.high, count);
  const label = slider.unit ? `${slider.label} (${slider.unit})` : slider.label;
  return { low: slider.low, high: slider.high, label, ticks: values.map((value) => [value, short(inUnit(slider, value))]) };
}

function decades({ low, high }) {
  const first = Math.ceil(low / 10);
  return Array.from({ length: Math.floor(high / 10) - first + 1 }, (_, i) => 10 * (first + i));
}

const along = (slider, share) => slider.low + (slider.high - slider.low) * share;

/** Draws the axes and the ring at once, over the old colours, and starts on the new ones. */
function drawMap() {
  const [across, up] = [sliderOf(state.x), sliderOf(state.y)];
  const width = byId("map").clientWidth;
  const { node, box, x, y } = frame(width, Math.min(380, 0.9 * width), axisOf(across, width / 90), axisOf(up, 6));
  const [ownX, ownY] = [state.knobs[state.x], state.knobs[state.y]];
  const within = (slider, value) => value !== null && value >= slider.low && value <= slider.high;
  if (within(across, ownX) && within(up, ownY)) {
    for (const [stroke, thickness] of [["#fff", 6], ["#000", 2.5]]) {
      node.append(svg("circle", { cx: x(ownX), cy: y(ownY), r: 7, fill: "none", stroke, "stroke-width": thickness }));
    }
  }
  const canvas = byId("map").querySelector("canvas") ?? mapCanvas();
  canvas.style.cssText = `left: ${box.left}px; top: ${box.top}px; width: ${box.right - box.left}px; height: ${box.bottom - box.top}px`;
  byId("map").replaceChildren(canvas, node);
  byId("map").setAttribute("aria-busy", "true");
  clearTimeout(mapTimer);
  const rows = mapRows(across, up);
  const done = [];
  const slice = () => {
    const until = performance.now() + SLICE_MS;
    while (performance.now() < until) {
      const row = rows.next();
      if (row.done) return paint(canvas, done);
      done.push(row.value);
    }
    mapTimer = setTimeout(slice);
  };
  mapTimer = setTimeout(slice, SLICE_MS);
}

function mapCanvas() {
  const canvas = html("canvas");
  canvas.addEventListener("click", (event) => {
    const shares = [event.offsetX / canvas.clientWidth, 1 - event.offsetY / canvas.clientHeight];
    [state.x, state.y].forEach((key, i) => { state.knobs[key] = Number(along(sliderOf(key), shares[i]).toFixed(2)); });
    redraw();
  });
  return canvas;
}

/** From the top. Curves that neither slider moves are read once. */
function* mapRows(across, up) {
  const { K, curves } = contest();
  const only = { cell: "sim", shifter: "phased_array" };
  const moves = (curve) => [across, up].some(({ group }) => (only[group] ?? curve.front_end) === curve.front_end);
  const moving = { K, curves: curves.filter(moves) };
  const still = answers({ K, curves: curves.filter((curve) => !moves(curve)) }, state.knobs);
  const reads = moving.curves.length * curves[0].tracks.length;
  const columns = Math.min(MOST_COLUMNS, Math.ceil(Math.sqrt(1.5 * MOST_READS / reads)));
  const rows = Math.ceil(columns / 1.5);
  const knobs = { ...state.knobs };
  for (let row = 0; row < rows; row++) {
    knobs[up.key] = along(up, 1 - (row + 0.5) / rows);
    yield Array.from({ length: columns }, (_, column) => {
      knobs[across.key] = along(across, (column + 0.5) / columns);
      const found = [...answers(moving, knobs), ...still];
      const winner = winnerOf(found);
      return { winner, unsure: winner !== atlas.unknown && isUnsure(bestOf(found)) };
    });
  }
}

function paint(canvas, rows) {
  canvas.width = PIXELS * rows[0].length;
  canvas.height = PIXELS * rows.length;
  const context = canvas.getContext("2d");
  rows.forEach((cells, row) => cells.forEach(({ winner, unsure }, column) => {
    context.fillStyle = atlas.colours[winner];
    context.fillRect(PIXELS * column, PIXELS * row, PIXELS, PIXELS);
    context.fillStyle = "#555";
    if (unsure) context.fillRect(PIXELS * column + 3, PIXELS * row + 3, 2, 2);
  }));
  const cells = rows.flat();
  const named = Object.entries(atlas.colours).filter(([kind]) => cells.some((cell) => cell.winner === kind));
  if (cells.some((cell) => cell.unsure)) named.push(["Less sure", UNSURE_FILL]);
  byId("map-legend").replaceChildren(...legend(named));
  byId("map").setAttribute("aria-busy", "false");
  drawDoubt();
}
