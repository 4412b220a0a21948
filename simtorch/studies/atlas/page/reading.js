// The best EE along a curve. It mirrors reading.py, and a test compares the two.

const FRONT_ENDS = ["sim", "phased_array", "digital_array"];
const fromDb = (db) => Math.exp(db * Math.LN10 / 10);
const watts = (dbm) => fromDb(dbm) / 1e3;
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** The first position whose value is at least `value`. */
function searchSorted(rising, value) {
  let low = 0;
  let high = rising.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (rising[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The interval of `xs` that holds x, and how far along it x lies. */
function locate(xs, x) {
  const i = Math.min(Math.max(searchSorted(xs, x) - 1, 0), xs.length - 2);
  return [i, Math.min(Math.max((x - xs[i]) / (xs[i + 1] - xs[i]), 0), 1)];
}

function linear(xs, ys, x) {
  const [i, t] = locate(xs, x);
  return ys[i] + t * (ys[i + 1] - ys[i]);
}

function hermite(xs, ys, slopes, x) {
  const [i, t] = locate(xs, x);
  const bend = (xs[i + 1] - xs[i]) * t * (1 - t) * ((1 - t) * slopes[i] - t * slopes[i + 1]);
  return ys[i] + t * t * (3 - 2 * t) * (ys[i + 1] - ys[i]) + bend;
}

/** One realisation's curve on an even grid, as `Track` has it. */
function tabulate([levels, sinrDb, slopes, shareDb]) {
  const low = levels[0];
  const top = levels.at(-1);
  const count = Math.ceil((top - low) / atlas.step_db);
  const grid = Float64Array.from({ length: count + 1 }, (_, i) => low + (top - low) * i / count);
  const rates = grid.map((level) => Math.log2(1 + fromDb(hermite(levels, sinrDb, slopes, level))));
  const power = grid.map(fromDb);
  const thresholds = new Float64Array(count);
  for (let i = 0; i < count; i++) {
    const own = rates[i] * (power[i + 1] - power[i]) / Math.max(rates[i + 1] - rates[i], 1e-12) - power[i];
    thresholds[i] = i ? Math.max(own, thresholds[i - 1]) : own;
  }
  return { low, top, grid, rates, thresholds, levels, slopes, shareDb };
}

/** The keys of train.py that the sliders give one front end. */
function settingsOf(knobs, frontEnd) {
  const own = { sim: "cell", phased_array: "shifter" }[frontEnd];
  const keys = {};
  for (const { key, setting, group } of atlas.sliders) {
    const others = (group === "cell" || group === "shifter") && group !== own;
    const lacking = setting === "aperture_cm" || (setting === "Pcontroller_dbm" && !own);
    if (!others && !lacking) keys[setting] = knobs[key];
  }
  return keys;
}

function hardwareOf(curve, K, keys) {
  const N = curve.cells[0] * curve.cells[1];
  const parts = { station: keys.Ps_w, users: K * watts(keys.Pue_dbm), chains: curve.chains * keys.Prf_w, surface: 0 };
  let lossDb = 0;
  let drivers = 0;
  if (curve.layers) {
    parts.surface = curve.layers * N * watts(keys.Pmeta_dbm) + watts(keys.Pcontroller_dbm);
    lossDb = curve.layers * keys.loss_db + (keys.splitter_loss_db ?? 0) * Math.log2(N / curve.chains);
  }
  if (keys.element_gain_db != null) {
    drivers = fromDb(lossDb - keys.element_gain_db);
    lossDb = 0;
  }
  const gainDb = keys.link_gain_db - keys.noise_figure_db - lossDb;
  const fixedW = parts.station + parts.users + parts.chains + parts.surface;
  const perWatt = (1 + drivers) / keys.eta;
  const totalDbm = Math.min(keys.Pmax_dbm, keys.Pl_dbm + 10 * Math.log10(curve.chains));
  const fixedMw = 1e3 * fixedW / perWatt * fromDb(gainDb);
  return { K, parts, gainDb, fixedW, fixedMw, perWatt, most: totalDbm + gainDb, antenna: keys.Pl_dbm + gainDb };
}

function designAt(track, hardware, level) {
  const served = level >= track.low;
  const rateBps = served ? 1e6 * atlas.bandwidth_mhz * linear(track.grid, track.rates, level) : 0;
  const sentW = watts(level - hardware.gainDb);
  const ee = hardware.K * rateBps / (hardware.fixedW + hardware.perWatt * sentW);
  return { ee, served, rateBps, sentW, eeFree: ee, outside: false, edge: false, erratic: false };
}

function readTrack(track, curve, hardware) {
  const most = hardware.most;
  if (!track) return { ee: 0, eeFree: 0, served: false, outside: most > curve.top };
  const hasQos = atlas.sinr_min_db !== null;
  const best = track.grid[searchSorted(track.thresholds, hardware.fixedMw)];
  const free = Math.min(best, most);
  const allowed = hardware.antenna - linear(track.levels, track.shareDb, free);
  const level = Math.min(free, allowed);
  const design = designAt(track, hardware, level);
  if (level < free) design.eeFree = designAt(track, hardware, free).ee;
  design.outside = (best >= track.grid.at(-1) && most > track.top) || (!hasQos && level <= track.low);
  design.edge = hasQos && most > track.low - atlas.edge_db && Math.min(most, allowed) < track.low + atlas.edge_db;
  design.erratic = design.served && linear(track.levels, track.slopes, level) < atlas.erratic_slope;
  return design;
}

function read(curve, K, keys) {
  curve.tables ??= curve.tracks.map((track) => track && tabulate(track));
  const hardware = hardwareOf(curve, K, keys);
  const reading = { curve, keys, hardware, rows: [], ee: 0, eeFree: 0, outside: false, edge: false, erratic: false };
  for (const track of curve.tables) {
    const row = readTrack(track, curve, hardware);
    reading.rows.push(row);
    reading.ee += row.ee / curve.tables.length;
    reading.eeFree += row.eeFree / curve.tables.length;
    reading.outside ||= row.outside;
    reading.edge ||= row.edge;
    reading.erratic ||= row.erratic;
  }
  reading.limited = reading.eeFree > (1 + atlas.limited) * reading.ee;
  return reading;
}

const bestOf = (readings) => readings.reduce((best, one) => (best && best.ee >= one.ee ? best : one), null);
const isUnsure = (reading) => reading.edge || reading.erratic || reading.limited;

/** The best size of each kind of front end. `outside` is set if any of its sizes lies beyond its curve. */
function answers({ K, curves }, knobs) {
  const keys = Object.fromEntries(FRONT_ENDS.map((frontEnd) => [frontEnd, settingsOf(knobs, frontEnd)]));
  const widestMm = 10 * (knobs["max.aperture_cm"] ?? Infinity) * (1 + 1e-9);
  const kinds = new Map();
  for (const curve of curves) {
    if (Math.max(curve.sides_mm[0], curve.sides_mm[1]) > widestMm) continue;
    const reading = read(curve, K, keys[curve.front_end]);
    const other = kinds.get(curve.kind) ?? reading;
    const best = other.ee >= reading.ee ? other : reading;
    best.outside = other.outside || reading.outside;
    kinds.set(curve.kind, best);
  }
  return [...kinds.values()];
}

/** The name of the kind that wins, or why none does. */
function winnerOf(found) {
  if (!found.length || found.some((one) => one.outside)) return atlas.unknown;
  const best = bestOf(found);
  return best.ee > 0 ? best.curve.kind : atlas.nobody;
}

/** Half the width of the 95% interval of a mean; NaN for one realisation. */
function halfWidth(scene, values) {
  const centre = mean(values);
  return (scene.half_width ?? NaN) * Math.sqrt(mean(values.map((value) => (value - centre) ** 2)));
}
