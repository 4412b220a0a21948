// The answer in words, and in a builder's units.

const TITLES = { sim: "Stack", phased_array: "Phased array", digital_array: "Digital array" };
const eeOf = (reading) => reading.rows.map((row) => row.ee);
const servedMean = (reading, key) => mean(reading.rows.filter((row) => row.served).map((row) => row[key]));

/** Each front end at its best, or null where no size fits. */
function frontEnds(found) {
  return FRONT_ENDS.map((frontEnd) => {
    const own = found.filter((one) => one.curve.front_end === frontEnd);
    return own.length ? { ...bestOf(own), outside: own.some((one) => one.outside) } : null;
  });
}

function inWords({ curve }) {
  if (curve.front_end !== "sim") return `the ${curve.kind.toLowerCase()}`;
  return `a stack of ${curve.layers} layer${curve.layers > 1 ? "s" : ""}`;
}

function verdict(three) {
  const [best, next] = three.filter(Boolean).sort((a, b) => b.ee - a.ee);
  if (!best) return "No size that was solved fits this aperture.";
  if (three.some((one) => one?.outside)) return "This link lies outside the curves, so the best front end is not known.";
  if (!best.ee) return "No front end serves these users.";
  const words = `Best: ${inWords(best)}, with ${megabits(best.ee)} Mbit/J.`;
  const caution = isUnsure(best) || (next && isUnsure(next)) ? " This is less sure: see its card." : "";
  if (!next?.ee) return `${words} No other serves these users.${caution}`;
  const leads = best.rows.map((row, s) => row.ee - next.rows[s].ee);
  const lead = `${short(100 * (best.ee / next.ee - 1), 2)}% above ${inWords(next)}`;
  if (mean(leads) > halfWidth(currentScene(), leads)) return `${words} That is ${lead}.${caution}`;
  return `${words} That is ${lead}, which is too close to call.${caution}`;
}

function command({ curve, keys }) {
  const defaults = Object.fromEntries(atlas.sliders.map((slider) => [slider.setting, slider.default]));
  const changed = Object.entries(keys).filter(([key, value]) => value !== defaults[key]);
  const words = changed.map(([key, value]) => `${key}=${value}`);
  return [curve.command, ...words, ...currentScene().words].join(" ");
}

function commandToCopy(reading) {
  const text = html("pre", { class: "command" }, command(reading));
  const button = html("button", { type: "button" }, "Copy the command that confirms it");
  button.addEventListener("click", async () => {
    getSelection().selectAllChildren(text);
    try {
      await navigator.clipboard.writeText(text.textContent);
      button.textContent = "Copied";
    } catch {
      button.textContent = "Selected: now copy it";
    }
  });
  return [button, text];
}

function facts(reading) {
  const { curve, hardware, rows } = reading;
  const [feedMm, gapMm] = curve.gaps_mm;
  const found = [
    ["Aperture", `${curve.sides_mm.map((side) => short(side)).join(" × ")} mm`],
    [curve.front_end === "sim" ? "Cells" : "Elements", curve.cells.join(" × ") + (curve.layers > 1 ? " a layer" : "")],
    ["RF chains", String(curve.chains)],
  ];
  if (feedMm) found.push(["Gaps", `${short(feedMm)} mm of feed` + (curve.layers > 1 ? `, then ${short(gapMm)} mm` : "")]);
  if (curve.antennas) found.push(["Antennas", curve.antennas]);
  if (reading.ee) {
    const sentW = servedMean(reading, "sentW");
    found.push(["A user gets", `${short(servedMean(reading, "rateBps") / 1e6)} Mbit/s`]);
    found.push(["Takes", `${short(hardware.fixedW + hardware.perWatt * sentW)} W, and sends ${short(sentW, 2)} W`]);
  }
  found.push(["Outage", percent(mean(rows.map((row) => Number(!row.served))))]);
  return html("dl", {}, ...found.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]));
}

function cautions(reading) {
  const found = [];
  if (reading.edge) found.push("At the edge of outage, so this is less sure.");
  if (reading.erratic) found.push("Interference limits it, and searches differ widely, so this is less sure.");
  if (reading.limited) {
    found.push(`An antenna's limit binds, which the curves leave out. The EE lies between this and ${megabits(reading.eeFree)} Mbit/J.`);
  }
  const notes = found.map(warning);
  const sideOf = (curve) => Math.max(...curve.sides_mm);
  const sides = contest().curves.filter((curve) => curve.kind === reading.curve.kind).map(sideOf);
  if (reading.ee && unique(sides).length > 1 && sideOf(reading.curve) === Math.max(...sides)) {
    notes.push(html("p", { class: "small" }, "This is the largest size that was solved. A larger one may do better."));
  }
  return notes;
}

function card(frontEnd, reading, isBest) {
  const known = reading && !reading.outside;
  const colour = atlas.colours[known ? reading.curve.kind : atlas.unknown];
  const title = html("h3", {}, known ? reading.curve.kind : TITLES[frontEnd], isBest ? html("span", {}, "Best") : null);
  const node = html("div", { id: frontEnd, class: isBest ? "card best" : "card", style: `--colour: ${colour}` }, title);
  if (!reading) return filled(node, {}, [warning("No size that was solved fits this aperture.")]);
  if (!known) {
    return filled(node, {}, [warning("Outside the curves: the link is too strong or too weak."), ...commandToCopy(reading)]);
  }
  const half = halfWidth(currentScene(), eeOf(reading));
  const ee = html("p", { class: "ee", "data-ee": reading.ee }, html("b", {}, megabits(reading.ee)));
  const decimals = megabits(reading.ee).split(".")[1]?.length ?? 0;
  ee.append(half ? ` ± ${(half / 1e6).toFixed(decimals)} Mbit/J` : " Mbit/J");
  return filled(node, {}, [ee, facts(reading), ...cautions(reading), ...commandToCopy(reading)]);
}

function drawAnswer(three) {
  const best = three.some((one) => one?.outside) ? null : bestOf(three.filter((one) => one?.ee));
  byId("verdict").textContent = verdict(three);
  byId("cards").replaceChildren(...three.map((one, i) => card(FRONT_ENDS[i], one, best !== null && one === best)));
}

function partNotes(group) {
  const part = currentPart(group);
  if (!part) return [];
  const changed = Object.keys(part.values).filter((key) => state.knobs[key] !== part.values[key]);
  const words = [part.cited];
  if (changed.length) words.push(`You changed: ${changed.map((key) => sliderOf(key).label.toLowerCase()).join(", ")}.`);
  if (state[BITS_OF[group]] !== part.bits) {
    words.push(`It has ${bitsName(part.bits).toLowerCase()}, and is shown with ${bitsName(state[BITS_OF[group]]).toLowerCase()}.`);
  }
  return [words.join(" ")];
}

function drawAssumptions() {
  const scene = currentScene();
  const qos = atlas.sinr_min_db === null ? "No user has a minimum SINR."
    : `A realisation in which a user misses an SINR of ${atlas.sinr_min_db} dB is an outage, and counts as 0 Mbit/J.`;
  const lines = [
    `${atlas.carrier_ghz} GHz, ${atlas.bandwidth_mhz} MHz, ${scene.K} users, ${scene.fading}. ${qos}`,
    `${scene.realisations} Each ± is a 95% interval.`,
    "Every RF chain is on, and takes the same in all three. The stack's antennas are lossless.",
    "The CSI is perfect and costs no pilots. Fields are scalar: cells neither couple nor reflect.",
    "The searches are local, and shorter than those of train.py. For a full one, leave out starts and rounds.",
    ...scene.distance_m === null ? [] : ["The distance scales the whole scene, and so is a link gain in the commands."],
    ...partNotes("cell"),
    ...partNotes("shifter"),
  ];
  byId("assumptions").replaceChildren(...lines.map((line) => html("li", {}, line)));
}
