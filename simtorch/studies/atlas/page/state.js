// What the reader has set, and its form in the address.

const APERTURE = "max.aperture_cm";
const AMPLIFIER = "shifter.element_gain_db";
const BITS_OF = { cell: "bits", shifter: "shifter_bits" };
const FINE_BITS = 4; // from so many bits, rounding the phases costs under 0.06 dB
const unique = (values) => [...new Set(values)];
const sliderOf = (key) => atlas.sliders.find((slider) => slider.key === key);
const namedPart = (group) => atlas.parts[group].find((part) => part.named)?.name ?? "";

const state = {
  K: atlas.scenes[0].K,
  fading: atlas.scenes[0].fading,
  bits: atlas.bits[0],
  shifter_bits: atlas.shifter_bits[0],
  cell: namedPart("cell"),
  shifter: namedPart("shifter"),
  x: "loss_db",
  y: "Pmeta_dbm",
  knobs: { ...atlas.knobs },
};

/** The values that each entry of the state but `knobs` may take. */
const CHOICES = {
  K: unique(atlas.scenes.map((scene) => scene.K)),
  fading: unique(atlas.scenes.map((scene) => scene.fading)),
  bits: atlas.bits,
  shifter_bits: atlas.shifter_bits,
  cell: ["", ...atlas.parts.cell.map((part) => part.name)],
  shifter: ["", ...atlas.parts.shifter.map((part) => part.name)],
  x: atlas.sliders.map((slider) => slider.key),
  y: atlas.sliders.map((slider) => slider.key),
};

/** The sliders reach the sizes that were solved, and the values that the command gave. */
function fitSliders() {
  const sidesMm = atlas.scenes.flatMap((scene) => scene.curves.map((curve) => Math.max(...curve.sides_mm)));
  const aperture = sliderOf(APERTURE);
  aperture.low = Math.ceil(Math.min(...sidesMm)) / 10;
  aperture.high = Math.ceil(Math.max(...sidesMm) + 1) / 10;
  state.knobs[APERTURE] ??= aperture.high;
  const link = sliderOf("link_gain_db");
  link.low += state.knobs.link_gain_db;
  link.high += state.knobs.link_gain_db;
  for (const slider of atlas.sliders) {
    slider.low = Math.min(slider.low, state.knobs[slider.key] ?? Infinity);
    slider.high = Math.max(slider.high, state.knobs[slider.key] ?? -Infinity);
  }
}

const currentScene = () => atlas.scenes.find((scene) => scene.K === state.K && scene.fading === state.fading);
const currentPart = (group) => atlas.parts[group].find((part) => part.name === state[group]);

/** The curves that compete. */
function contest() {
  const bits = { sim: state.bits, phased_array: state.shifter_bits, digital_array: null };
  return { K: state.K, curves: currentScene().curves.filter((curve) => curve.bits === bits[curve.front_end]) };
}

/** The bits of the curves that stand for a part; undefined if there are none. */
function bitsFor(group, part) {
  const solved = CHOICES[BITS_OF[group]];
  if (solved.includes(part.bits)) return part.bits;
  return part.bits >= FINE_BITS && solved.includes(null) ? null : undefined;
}

function choosePart(group, name) {
  state[group] = name;
  const part = currentPart(group);
  if (!part) return;
  Object.assign(state.knobs, part.values);
  const bits = bitsFor(group, part);
  if (bits !== undefined) state[BITS_OF[group]] = bits;
}

const allows = (slider, value) => value >= slider.limits[0] && value <= slider.limits[1];

function address() {
  const { knobs, ...menus } = state;
  return "#" + new URLSearchParams({ ...menus, ...knobs });
}

/** Takes the settings of a link, and returns those that it cannot honour. */
function follow(hash) {
  const refused = [];
  for (const [key, text] of new URLSearchParams(hash.slice(1))) {
    const slider = sliderOf(key);
    const choice = Object.hasOwn(CHOICES, key) ? CHOICES[key].find((one) => String(one) === text) : undefined;
    if (choice !== undefined) state[key] = choice;
    else if (key === AMPLIFIER && text === "null") state.knobs[key] = null;
    else if (slider && text.trim() && allows(slider, Number(text))) state.knobs[key] = Number(text);
    else refused.push(`${key}=${text}`);
  }
  return refused;
}
