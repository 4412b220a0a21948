// Draws the page, and keeps it and its address in step.

const ADDRESS_DELAY_MS = 200; // browsers limit how often a page may rewrite its address
let addressTimer = null;

function redraw(refused = []) {
  showState.forEach((show) => show());
  const found = answers(contest(), state.knobs);
  const three = frontEnds(found);
  const notices = ["cell", "shifter"].flatMap((group) => currentPart(group)?.warnings ?? []);
  if (refused.length) notices.push(`this atlas cannot honour ${refused.join(", ")} in the link, and keeps its own.`);
  byId("notices").replaceChildren(...notices.map((text) => warning(`Warning: ${text}`)));
  drawAnswer(three);
  drawLayers(found);
  drawWatts(three);
  drawAssumptions();
  drawMap();
  clearTimeout(addressTimer);
  addressTimer = setTimeout(() => history.replaceState(null, "", address()), ADDRESS_DELAY_MS);
}

fitSliders();
buildControls();
redraw(follow(location.hash));
addEventListener("hashchange", () => redraw(follow(location.hash)));

let drawnWidth = innerWidth;
addEventListener("resize", () => {
  if (innerWidth !== drawnWidth) redraw();
  drawnWidth = innerWidth;
});
