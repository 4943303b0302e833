// A study's layers, and the card that says why a place grew. Its data come from study_map.py.
const values = await Promise.all(data.values.map((text) => unpack(text, Float32Array)));
for (const layer of data.layers) layer.classes = await unpack(layer.classes, Int8Array);
const { levels } = data;
for (const date of ["start", "end"]) levels[date] = await unpack(levels[date], Float64Array);
for (const each of levels.forecasts) {
  each.figures = await Promise.all(each.figures.map((text) => unpack(text, Float64Array)));
}
const map = await openMap(data.map, { fillTooltip, pick: choose });
const selects = map.panes.map((pane) => pane.element.querySelector("select"));
const hasAmounts = data.budget[0].amount !== null;
for (const unit of map.units) {
  unit.size = (levels.end[unit.row] || levels.start[unit.row]) * (levels.areTotals ? 1 : unit.mainland?.area);
}
let chosen;

// Enough for three digits of the amount.
const decimalsFor = (amount) => Math.min(Math.max(2 - Math.floor(Math.log10(Math.abs(amount) || 1)), 0), 6);

const shownLayers = () => [...new Set(map.panes.filter((pane) => pane.isShown).map((pane) => pane.layer))];

function valueIn(layer, { row }) {
  const value = values[layer.series][row];
  if (Number.isNaN(value)) return `${layer.title}: no data`;
  return `${layer.title}: ${layer.areKinds ? layer.labels[layer.classes[row]] : `${numeral(value)} ${layer.unit}`}`;
}

function fillTooltip(tooltip, unit) {
  for (const layer of shownLayers()) add(tooltip, "p", valueIn(layer, unit));
}

function explain(parent, unit) {
  if (unit.row in data.leftOut) return add(parent, "p", `It was left out of the fit: ${data.leftOut[unit.row]}.`);
  showLevels(parent, unit);
  const of = (series) => values[series][unit.row];
  const budget = Number.isNaN(of(data.budget.at(-1).rate)) ? [] : data.budget;
  if (budget.length) showBudget(parent, of, shownLayers());
  for (const layer of shownLayers().filter(({ series }) => !budget.some(({ rate }) => rate === series))) {
    add(parent, "p", valueIn(layer, unit)).className = "shown";
  }
}

function showLevels(parent, { row }) {
  const [start, end] = [levels.start[row], levels.end[row]];
  const figure = (value) => numeral(value, [start, end].every(Number.isInteger) ? 0 : decimalsFor(end || start));
  const amount = (value) => Number.isNaN(value) ? "no data" : `${figure(value)} ${levels.unit}`.trim();
  const line = (title, value, rest) => {
    const paragraph = add(parent, "p", `${title}: `);
    add(paragraph, "b", amount(value));
    paragraph.append(rest);
  };
  line(`${levels.quantity} ${levels.last}`, end, `, from ${figure(start)} ${levels.first}. ${levels.source}`);
  for (const { title, figures } of levels.forecasts) {
    const [value, ...limits] = figures.map((each) => each[row]);
    if (Number.isNaN(value)) continue;
    const change = end > 0 ? `, or ${signed(100 * (value / end - 1), 1)}%` : "";
    line(title, value, `${change}.${limits.length ? ` The ${levels.interval} is ${limits.map(figure).join(" to ")}.` : ""}`);
  }
}

function showBudget(parent, of, shown) {
  const table = add(parent, "table");
  const heading = add(add(table, "thead"), "tr");
  for (const text of ["Why it changed", "% a year", ...hasAmounts ? [data.amountUnit] : []]) add(heading, "th", text);
  const sizes = hasAmounts ? data.budget.map((part) => Math.abs(of(part.amount)) || 0) : [0];
  const body = add(table, "tbody");
  for (const part of data.budget) {
    const row = add(body, "tr");
    row.className = part.kind;
    row.classList.toggle("shown", shown.some((layer) => layer.series === part.rate));
    add(row, "th", part.title);
    add(row, "td", numeral(of(part.rate), 2));
    if (hasAmounts) add(row, "td", numeral(of(part.amount), decimalsFor(Math.max(...sizes))));
  }
}

function showCard() {
  byId("card").hidden = !chosen;
  if (!chosen) return;
  byId("chosen").textContent = chosen.name;
  byId("within").textContent = chosen.regions.join(", ");
  byId("outcome").replaceChildren();
  explain(byId("outcome"), chosen);
}

// No unit closes the card.
function choose(unit) {
  chosen = unit;
  showCard();
  map.mark(unit);
  map.describe(undefined);
  showLink(unit && { place: unit.id });
  if (unit) byId("card").scrollIntoView({ block: "nearest" });
}

// As `choose`, for a unit that may be out of the map's view.
function visit(unit) {
  byId("map").scrollIntoView({ block: "nearest" });
  choose(unit);
  if (!map.frame([unit])) return `${unit.name} is not on the map.`;
}

function followLink({ place }) {
  const unit = map.units.find(({ id }) => id === place);
  if (unit) visit(unit);
  return Boolean(unit);
}

function tableColumns() {
  const inUnits = (title, unit) => unit ? `${title} (${unit})` : title;
  const level = (title, figures) => ({ title: inUnits(title, levels.unit), figures, digits: 11 });
  const part = (kind, unit, decimals) => (each) =>
    ({ title: inUnits(each.title, unit), figures: values[each[kind]], digits: 6, decimals });
  const parts = [data.budget.at(-1), ...data.budget.slice(0, -1)];
  const [observed, ...rates] = parts.map(part("rate", "% a year", 2));
  const limits = ["lower", "upper"].map((side) => `, ${side} limit of the ${levels.interval}`);
  return [
    level(`${levels.quantity} ${levels.first}`, levels.start), level(`${levels.quantity} ${levels.last}`, levels.end),
    observed,
    ...levels.forecasts.flatMap(({ title, figures }) => figures.map((each, k) => level(title + ["", ...limits][k], each))),
    ...rates, ...hasAmounts ? parts.map(part("amount", data.amountUnit)) : [],
  ];
}

function showLayer(side, number) {
  selects[side].value = number;
  map.panes[side].choose(data.layers[number]);
  showCard();
}

selects.forEach((select, side) => {
  const groups = new Map();
  data.layers.forEach((layer, number) => {
    if (!groups.has(layer.group)) groups.set(layer.group, add(select, "optgroup"));
    groups.get(layer.group).label = layer.group;
    add(groups.get(layer.group), "option", layer.title).value = number;
  });
  select.addEventListener("change", () => showLayer(side, select.value));
  showLayer(side, 0);
});
listenToSearch(map.units, visit);
listenToSharing({ map, link: () => ({ place: chosen.id }), followLink, frameChosen: () => map.frame([chosen]) });
listPlaces(map.units, map.groupings, visit)(tableColumns());
byId("close-card").addEventListener("click", () => choose(undefined));
byId("compare").addEventListener("click", (event) => {
  const areTwo = byId("answer").classList.toggle("two-maps");
  event.target.setAttribute("aria-pressed", areTwo);
  map.describe(undefined);
  // The next map on the same scale: the fit beside the observed, or another model's.
  const like = data.layers.filter((layer) => layer.topic === map.panes[0].layer.topic);
  const next = like[(like.indexOf(map.panes[0].layer) + 1) % like.length];
  showLayer(1, like.length > 1 ? data.layers.indexOf(next) : 0);
  byId("explore").scrollIntoView({ block: "nearest" });
});
for (const button of document.querySelectorAll("[data-column]")) {
  const number = data.layers.findIndex((layer) => layer.column === button.dataset.column);
  button.hidden = number < 0;
  button.addEventListener("click", () => {
    showLayer(0, number);
    byId("explore").scrollIntoView({ block: "nearest" });
  });
}
