// A study's layers, and why each place grew. Its data come from study_map.py.
const values = await Promise.all(data.values.map((text) => unpack(text, Float32Array)));
for (const layer of data.layers) layer.classes = await unpack(layer.classes, Int8Array);
const map = await openMap(data.map, { fillTooltip });
const selects = map.panes.map((pane) => pane.element.querySelector("select"));

function fillTooltip(tooltip, unit) {
  const shown = map.panes.filter((pane) => pane.isShown).map((pane) => pane.layer);
  const of = (series) => values[series][unit.row];
  if (data.budget.length && !Number.isNaN(of(data.budget.at(-1).rate))) {
    const table = add(tooltip, "table");
    const heading = add(add(table, "thead"), "tr");
    data.budgetHeadings.forEach((text) => add(heading, "th", text));
    const amounts = data.budget.filter((part) => part.amount !== null).map((part) => of(part.amount));
    const largest = Math.max(...amounts.map((amount) => Math.abs(amount) || 0), 1e-9);
    const decimals = Math.min(Math.max(2 - Math.floor(Math.log10(largest)), 0), 6);
    const body = add(table, "tbody");
    for (const part of data.budget) {
      const row = add(body, "tr");
      row.className = part.kind;
      row.classList.toggle("shown", shown.some((layer) => layer.series === part.rate));
      add(row, "th", part.title);
      add(row, "td", numeral(of(part.rate), 2));
      if (part.amount !== null) add(row, "td", numeral(of(part.amount), decimals));
    }
    shown.splice(0, 2, ...shown.filter((layer) => !data.budget.some((part) => part.rate === layer.series)));
  }
  for (const layer of new Set(shown)) {
    const value = layer.areKinds ? layer.labels[layer.classes[unit.row]] ?? "no data"
      : `${numeral(of(layer.series))} ${Number.isNaN(of(layer.series)) ? "" : layer.unit}`;
    add(tooltip, "p", `${layer.title}: ${value}`).className = "shown";
  }
  if (data.forecast && !Number.isNaN(of(data.forecast.series[0]))) {
    const [value, ...limits] = data.forecast.series.map((series) => numeral(of(series)));
    add(tooltip, "p", `${data.forecast.title}: ${value}${limits.length ? ` (${limits.join(" to ")})` : ""}`);
  }
}

function showLayer(side, number) {
  selects[side].value = number;
  map.panes[side].choose(data.layers[number]);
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
listenToSearch(map.units, (unit) => {
  if (!map.frame([unit])) return `${unit.name} was left out of the fit, and is not on the map.`;
  map.describe(unit);
});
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
