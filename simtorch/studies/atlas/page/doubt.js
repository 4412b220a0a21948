// How often each front end wins when the parts' numbers are drawn from their ranges, and which matters most.

const DRAWS = 256;
const PRIMES = [2, 3, 5, 7, 11, 13];

/** Halton's sequence: evenly spread, and the same in every browser. */
function halton(index, base) {
  let share = 0;
  for (let rest = index, scale = 1 / base; rest > 0; rest = Math.floor(rest / base), scale /= base) {
    share += scale * (rest % base);
  }
  return share;
}

/** The ranges of the chosen parts. A number that the reader has changed is no longer the part's. */
function doubtful() {
  return ["cell", "shifter"].map(currentPart).filter(Boolean).flatMap((part) =>
    Object.entries(part.ranges)
      .filter(([key]) => state.knobs[key] === part.values[key])
      .map(([key, range]) => ({ ...range, slider: sliderOf(key) })));
}

/** The share of the draws that each kind wins. */
function winShares(ranges) {
  const curves = contest();
  const shares = new Map(Object.keys(atlas.colours).map((kind) => [kind, 0]));
  for (let draw = 1; draw <= DRAWS; draw++) {
    const knobs = { ...state.knobs };
    ranges.forEach(({ slider, low, high }, i) => { knobs[slider.key] = low + (high - low) * halton(draw, PRIMES[i]); });
    const winner = winnerOf(answers(curves, knobs));
    shares.set(winner, shares.get(winner) + 1 / DRAWS);
  }
  return [...shares].filter(([, share]) => share > 0);
}

/** Of the best stack over the better array, in Mbit/J; NaN where that is not known. */
function stackLead(key, value) {
  const three = frontEnds(answers(contest(), { ...state.knobs, [key]: value }));
  if (three.some((one) => one?.outside)) return NaN;
  const [stack, phased, digital] = three.map((one) => (one?.ee ?? 0) / 1e6);
  return stack - Math.max(phased, digital);
}

function swingTable(swings) {
  const signed = (lead) => (Number.isNaN(lead) ? "?" : `${lead < 0 ? "−" : "+"}${Math.abs(lead).toFixed(1)}`);
  const row = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));
  const rows = swings.map(({ slider, low, high, why, leads }) => row("td", [
    slider.label,
    `${short(inUnit(slider, low))} to ${withUnit(slider, high)}`,
    leads.map(signed).join(" to "),
    why,
  ]));
  const heading = row("th", ["Number", "Range", "Stack's lead (Mbit/J)", "Why this range"]);
  return html("div", { class: "scroll" }, html("table", {}, heading, ...rows));
}

function drawDoubt() {
  const ranges = doubtful();
  if (!ranges.length) {
    byId("doubt").replaceChildren(html("p", {}, "Choose a published cell or shifter. Your own numbers are taken as exact."));
    return;
  }
  const shares = winShares(ranges);
  const swings = ranges.map((range) => {
    const leads = [range.low, range.high].map((value) => stackLead(range.slider.key, value));
    return { ...range, leads, swing: Math.abs(leads[1] - leads[0]) || 0 };
  }).sort((a, b) => b.swing - a.swing);
  const most = swings[0].swing ? ` The ${swings[0].slider.label.toLowerCase()} matters most.` : "";
  byId("doubt").replaceChildren(
    html("p", {}, `How often each wins, in ${DRAWS} draws from the ranges below, uniform in dB.${most}`),
    bar(shares.map(([kind, share]) => [kind, share, atlas.colours[kind]]), 1),
    html("div", { id: "shares", class: "legend" }, ...legend(shares.map(([kind, share]) => [`${kind}: ${percent(share)}`, atlas.colours[kind]]))),
    swingTable(swings));
}
