// The menus and the sliders. Each control changes the state, and has a function that shows the state in it.

const GROUPS = {
  link: "Users and link",
  cell: "The stack's cells",
  shifter: "The phased array's shifters",
  station: "The station",
  more: "Limits, and other consumers",
};
const showState = [];

function menu(key, label, nameOf = String, choose = (value) => { state[key] = value; }) {
  const options = CHOICES[key].map((value, i) => html("option", { value: i }, nameOf(value)));
  const select = html("select", { id: `menu-${key}` }, ...options);
  select.addEventListener("change", () => {
    choose(CHOICES[key][select.value]);
    redraw();
  });
  showState.push(() => { select.value = CHOICES[key].indexOf(state[key]); });
  return html("label", { class: "menu" }, label, select);
}

function partMenu(group) {
  const control = menu(group, "Part", (name) => name || "Your own numbers", (name) => choosePart(group, name));
  atlas.parts[group].forEach((part, i) => {
    const option = control.querySelectorAll("option")[i + 1];
    option.disabled = !part.named && bitsFor(group, part) === undefined;
    if (option.disabled) option.append(` (${bitsName(part.bits).toLowerCase()}: not solved)`);
  });
  return control;
}

/** A slider with a field for a typed value. `view` has the label, the unit, and the way to and from that unit. */
function sliderControl(slider, view) {
  const { key, low, high } = slider;
  const id = `value-${view.id}`;
  const field = html("input", { id, type: "number", step: "any", "aria-label": view.label });
  const range = html("input", { id: `slider-${view.id}`, type: "range", min: 0, max: 200, "aria-label": view.label });
  const fault = html("p", { class: "warning", hidden: "" });
  const position = (share) => (view.falling ? 1 - share : share);
  const set = (value) => {
    state.knobs[key] = value;
    redraw();
  };
  range.addEventListener("input", () => set(Number((low + (high - low) * position(range.value / 200)).toFixed(3))));
  field.addEventListener("input", () => {
    const value = Number(view.from(field.valueAsNumber).toFixed(4));
    if (allows(slider, value)) set(value);
  });
  field.addEventListener("change", () => {
    const ends = slider.limits.map(view.to).sort((a, b) => a - b).map((end) => short(end));
    fault.textContent = `Give a number from ${ends[0]} to ${ends[1]}. The page keeps the last one.`;
    fault.hidden = allows(slider, view.from(field.valueAsNumber));
  });
  showState.push(() => {
    const value = state.knobs[key];
    field.disabled = range.disabled = value === null;
    range.value = 200 * position(((value ?? low) - low) / (high - low));
    if (document.activeElement !== field) field.value = value === null ? "" : short(view.to(value), view.unit === "mW" ? 3 : 5);
    fault.hidden = true;
  });
  const label = html("label", { for: id }, view.label);
  return html("div", { class: "slider" }, key === AMPLIFIER ? amplifierSwitch(view.label) : label, field, view.unit, range, fault);
}

function amplifierSwitch(label) {
  const box = html("input", { id: "amplified", type: "checkbox" });
  box.addEventListener("change", () => {
    state.knobs[AMPLIFIER] = box.checked ? 20 : null;
    redraw();
  });
  showState.push(() => { box.checked = state.knobs[AMPLIFIER] !== null; });
  return html("label", {}, box, label);
}

/** The link's gain again, as the distance at which the whole scene would have it. */
function distanceControl() {
  const decibelsADecade = () => 10 * currentScene().path_loss_exponent;
  const control = sliderControl(sliderOf("link_gain_db"), {
    id: "distance_m",
    label: "Distance",
    unit: "m",
    falling: true,
    to: (gainDb) => currentScene().distance_m * 10 ** (-gainDb / decibelsADecade()),
    from: (metres) => -decibelsADecade() * Math.log10(metres / currentScene().distance_m),
  });
  showState.push(() => { control.hidden = currentScene().distance_m === null; });
  return control;
}

function buildControls() {
  const first = {
    link: [menu("K", "Users"), menu("fading", "Fading"), distanceControl()],
    cell: [partMenu("cell"), menu("bits", "Phases", bitsName)],
    shifter: [partMenu("shifter"), menu("shifter_bits", "Phases", bitsName)],
  };
  const wide = matchMedia("(min-width: 52rem)").matches;
  for (const [group, title] of Object.entries(GROUPS)) {
    const sliders = atlas.sliders.filter((slider) => slider.group === group).map((slider) => {
      const to = (value) => inUnit(slider, value);
      const from = (value) => fromUnit(slider, value);
      return sliderControl(slider, { id: slider.key, label: slider.label, unit: slider.unit, to, from });
    });
    const open = wide && group !== "more" ? { open: "" } : {};
    byId("controls").append(html("details", open, html("summary", {}, title), ...first[group] ?? [], ...sliders));
  }
  byId("controls").addEventListener("submit", (event) => event.preventDefault());
  const labelOf = (key) => sliderOf(key).label;
  const axis = (own, other) => (key) => {
    if (state[other] === key) state[other] = state[own];
    state[own] = key;
  };
  byId("axes").append(menu("x", "Across", labelOf, axis("x", "y")), menu("y", "Up", labelOf, axis("y", "x")));
}
