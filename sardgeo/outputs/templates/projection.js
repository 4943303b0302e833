// A projection's switches, its map and the card of the chosen area. Its data come from areas.py.
const { unit: counted, variants, years, wholeMap, pyramids } = data;
const MOST_DEVELOPMENTS = 3;
const observed = await unpack(data.history, Float64Array);
for (const series of data.series) {
  for (const name of ["base", "change", "below", "above"]) series[name] = await unpack(series[name], Float64Array);
  series.chance = await unpack(series.chance, Uint8Array);
}
const [everyone, ...bands] = data.series;
const { base } = everyone;
if (pyramids) {
  pyramids.now = await unpack(pyramids.now, Uint32Array);
  for (const own of pyramids.then) for (const year in own) own[year] = await unpack(own[year], Uint32Array);
}
for (const grouping of data.groupings) grouping.ofRow &&= await unpack(grouping.ofRow, Int32Array);

const map = data.map && await openMap(data.map, { fillTooltip, pick: ({ row }) => choose(row) });
const switches = [...document.querySelectorAll("select[name]")];
// Each switch stands in several places. One that was used while the page loaded outranks the rest.
const used = switches.filter(({ options, selectedIndex }) =>
  selectedIndex !== Math.max([...options].findIndex((option) => option.defaultSelected), 0));
const shown = Object.fromEntries([...switches, ...used].map(({ name, value }) => [name, value]));
const groups = data.groupings.flatMap((grouping) => grouping.groups.map((label, code) => ({
  name: `${grouping.name}: ${label}`, holds: ({ row }) => grouping.ofRow[row] === code })));
// The map is left blank outside what the chosen area `holds`.
const areas = [...map?.units ?? [], { name: "The whole map" }, ...groups]
  .map(({ name, label, id, regions, holds = () => true }, number) =>
    ({ name, label, id, regions, holds, number, size: base[number] }));
let chosen = wholeMap;

const cellOf = (area, variant = +shown.variant, year = +shown.year) =>
  (variant * years.length + year) * base.length + area;

const mapped = () => data.series[shown.band ?? 0];

function figuresOf(area, series = everyone, variant = +shown.variant, year = +shown.year) {
  const [cell, { base, change, below, above, chance }] = [cellOf(area, variant, year), series];
  const total = base[area] + change[cell];
  return {
    year: years[year], total, lower: total - below[cell], upper: total + above[cell],
    change: change[cell], start: base[area], chance: chance[cell],
    share: total / (everyone.base[area] + everyone.change[cell]),
  };
}

// These say what answers.py says in the tables.
const inVariant = () => variants.length > 1 ? ` in the variant “${variants[shown.variant]}”` : "";
const isCertain = ({ lower, upper, chance }) => lower === upper && chance % 100 === 0;
const intervalOf = (figures) =>
  isCertain(figures) ? "taken as certain" : `${numeral(figures.lower, 0)} to ${numeral(figures.upper, 0)}`;
const chanceOf = ({ chance }) => ({ 0: "under 1%", 100: "over 99%" })[chance] ?? `${chance}%`;
const perCentOf = ({ change, start }) => start <= 0 ? ""
  : `${signed(Math.sign(change) * Math.floor(1000 * Math.abs(change) / start + 0.5) / 10, 1)}%`;
const changeOf = (figures) =>
  `${signed(figures.change)}${figures.start > 0 ? ` (${perCentOf(figures)})` : ""}`;
const shareOf = ({ share }) => Number.isNaN(share) ? "" : `${numeral(100 * share, 1)}%`;

function fillTooltip(tooltip, { row }) {
  const figures = figuresOf(row, mapped());
  if (Number.isNaN(figures.total)) return add(tooltip, "p", "No projection");
  if (mapped().label) add(tooltip, "p", `${mapped().label}: ${shareOf(figures) || "none"} of all ages`);
  add(tooltip, "p", `${numeral(figures.total, 0)} ${counted} in ${figures.year}: ${changeOf(figures)}`);
  add(tooltip, "p", `Chance of decline: ${chanceOf(figures)}`);
}

// One scale of circles serves every variant and year.
function circleScaleOf({ change }) {
  const scale = { largest: 0, sum: 0, land: 0 };
  for (const unit of map.units) scale.land += unit.mainland?.area ?? 0;
  for (let first = 0; first < change.length; first += base.length) {
    const sizes = change.subarray(first, first + wholeMap).map((amount) => Math.abs(amount) || 0);
    scale.largest = sizes.reduce((most, size) => Math.max(most, size), scale.largest);
    scale.sum = Math.max(scale.sum, sizes.reduce((sum, size) => sum + size, 0));
  }
  return scale;
}

function showMap() {
  const [first, series] = [cellOf(0), mapped()];
  const { base, change, chance, scales, label } = series;
  series.circles ??= circleScaleOf(series);
  // It also decides which places are named: on a map of shares, those with the most in the band.
  const amountOf = ({ row }) => change[first + row] + (shown.measure === "share" ? base[row] : 0);
  const bySign = { breaks: [0, 1], labels: ["loss", "no change", "gain"], colours: ["#f6d5c8", "#f2f2f2", "#d5e6f2"] };
  const since = shown.measure === "share" ? "" : `${years[0]} to `;
  const span = `${since}${years[shown.year]}${variants.length > 1 ? `, ${variants[shown.variant]}` : ""}`;
  const { title, valueOf, textOf, breaks = [], labels = [], colours = [] } = {
    change: {
      ...bySign, title: `Change in ${counted} (circles)`, valueOf: amountOf,
      textOf: (figures) => signed(figures.change),
    },
    relative_change: {
      ...scales.relative_change, title: "Change in %", textOf: perCentOf,
      valueOf: (unit) => base[unit.row] > 0 ? amountOf(unit) / base[unit.row] : NaN,
    },
    chance_of_decline: {
      ...scales.chance_of_decline, title: "Chance of decline in %", textOf: chanceOf,
      valueOf: (unit) => Number.isNaN(amountOf(unit)) ? NaN : chance[first + unit.row] / 100,
    },
    share: {
      ...scales.share, title: "Share of all ages in %", textOf: shareOf,
      valueOf: (unit) => figuresOf(unit.row, series).share,
    },
  }[shown.measure];
  const classOf = (value) => Number.isNaN(value) ? -1 : breaks.findLastIndex((limit) => limit <= value) + 1;
  const { holds } = areas[chosen];
  const labelOf = (unit) => `${unit.label} ${textOf(figuresOf(unit.row, series))}`;
  map.panes[0].choose({
    unit: `${label ? `${label}. ` : ""}${title}, ${span}`, labels, colours,
    classes: Int8Array.from(map.units, (unit) => classOf(valueOf(unit))),
    isBlank: (unit) => !holds(unit),
    decorate(pane, visible) {
      const units = visible.filter((unit) => holds(unit) && amountOf(unit))
        .sort((one, other) => Math.abs(amountOf(other)) - Math.abs(amountOf(one)));
      if (shown.measure === "change" && units.length) drawCircles(pane, units, amountOf, series.circles);
      return () => drawNames(pane, units, map.units[chosen], amountOf, labelOf);
    },
  });
}

const pathOf = (variant) => years.map((_, year) => figuresOf(chosen, everyone, variant, year));
const pastOf = (area) => [
  ...data.pastYears.map((year, date) => ({ year, total: base[area] + observed[date * base.length + area] })),
  { year: years[0], total: base[area] },
];

function showFan() {
  if (Number.isNaN(base[chosen])) return;
  const paths = variants.map((name, variant) => ({ name, points: pathOf(variant) }));
  drawFan(byId("fan"), {
    unit: counted, interval: data.interval, past: pastOf(chosen),
    ahead: paths[shown.variant].points, variants: paths, year: years[shown.year],
  });
}

function showCard() {
  const [figures, outcome, within] = [figuresOf(chosen), byId("outcome"), byId("within")];
  const isProjected = !Number.isNaN(figures.total);
  byId("chosen").textContent = areas[chosen].name;
  byId("area").value = chosen < wholeMap ? "" : chosen;
  for (const id of ["within", "outcome", "remarks"]) byId(id).replaceChildren();
  for (const id of ["fan", "figures", "by-age"]) byId(id)?.toggleAttribute("hidden", !isProjected);
  if (!isProjected) return outcome.append(`It has no figure for ${years[0]}, so it has no projection and is in no sum.`);
  for (const { first, ofRow } of chosen < wholeMap ? data.groupings : []) {
    const { name, number } = areas[first + ofRow[chosen]];
    Object.assign(add(within, "a", name), { href: "#card" }).dataset.area = number;
  }
  add(outcome, "strong", `${numeral(figures.total, 0)} ${counted} in ${figures.year}`);
  outcome.append(
    `${inVariant()}, a change of ${changeOf(figures)} from ${numeral(figures.start, 0)} in ${years[0]}. `,
    isCertain(figures) ? "The projection takes that figure as certain, so it has no interval."
      : `The ${data.interval} is ${intervalOf(figures)}, and the chance of decline is ${chanceOf(figures)}.`);
  showFan();
  showRemarks();
  showFigures();
  if (pyramids) showAges();
}

// By sex and group. The areas that a date has are the last ones.
function peopleOf(area, counts) {
  const [sexes, groups] = [pyramids.sexes.length || 1, pyramids.firsts.length];
  const kept = counts.length / (sexes * groups);
  const at = area - (base.length - kept);
  return at >= 0 && Array.from({ length: sexes }, (_, sex) =>
    pyramids.firsts.map((_, group) => counts[(sex * groups + group) * kept + at]));
}

function showAges() {
  if (Number.isNaN(base[chosen])) return;
  const isKept = peopleOf(chosen, pyramids.then[shown.variant][shown.year - 1]);
  const [variant, year] = isKept ? [shown.variant, shown.year] : [pyramids.lead, years.length - 1];
  const name = `${years[year]}${variants.length > 1 ? `, ${variants[variant]}` : ""}`;
  drawPyramid(byId("pyramid"), {
    unit: counted, firsts: pyramids.firsts, sexes: pyramids.sexes,
    now: { name: `${years[0]}${pyramids.isEstimated ? " (estimated)" : ""}`, people: peopleOf(chosen, pyramids.now) },
    then: { name, people: peopleOf(chosen, pyramids.then[variant][year - 1]) },
  });
  byId("about-ages").textContent = isKept ? ""
    : `On so large a map, a place's pyramid is only for ${name}. The file projection_ages.csv has the others.`;

  const table = document.createElement("table");
  addRow(add(table, "thead"), "th", ["Ages", years[0], years[shown.year], "Change", data.interval, "Share"]);
  const body = add(table, "tbody");
  for (const band of bands) {
    const [before, figures] = [figuresOf(chosen, band, 0, 0), figuresOf(chosen, band)];
    addRow(body, "td", [
      band.label, numeral(figures.start, 0), numeral(figures.total, 0), perCentOf(figures), intervalOf(figures),
      [before, figures].map((each) => shareOf(each) || "none").join(" → ")]);
  }
  byId("bands").replaceChildren(table);
}

function addRow(parent, tag, [first, ...cells]) {
  const row = add(parent, "tr");
  add(row, "th", first);
  cells.forEach((cell) => add(row, tag, cell));
}

function showRemarks() {
  const developments = data.developments
    .filter(({ areas, variant }) => areas.includes(chosen) && [null, variants[shown.variant]].includes(variant))
    .map(({ words }) => words);
  const more = developments.splice(MOST_DEVELOPMENTS).length;
  if (more) developments.push(`and ${numeral(more, 0)} more`);
  if (developments.length) add(byId("remarks"), "p", `This includes what was given: ${developments.join("; ")}.`);
  const gaps = pastOf(chosen).filter(({ total }) => Number.isNaN(total)).map(({ year }) => year).join(", ");
  const why = chosen < wholeMap ? "" : ", as some of its places have none";
  if (gaps) add(byId("remarks"), "p", `It has no figure for ${gaps}${why}.`);
}

function showFigures() {
  const table = document.createElement("table");
  addRow(add(table, "thead"), "th", ["Year", counted, data.interval, "Change", "Chance of decline"]);
  const past = add(table, "tbody");
  for (const { year, total } of pastOf(chosen)) addRow(past, "td", [year, numeral(total, 0), "", "", ""]);
  variants.forEach((name, variant) => {
    const body = add(table, "tbody");
    for (const figures of pathOf(variant).slice(1)) {
      addRow(body, "td", [
        variants.length > 1 ? `${figures.year}, ${name}` : figures.year,
        numeral(figures.total, 0), intervalOf(figures), signed(figures.change), chanceOf(figures)]);
    }
  });
  byId("figures").lastChild.replaceChildren(table);
}

function choose(area) {
  const isGroupInvolved = Math.max(area, chosen) > wholeMap;
  chosen = area;
  showCard();
  if (map && isGroupInvolved) showMap();
  map?.mark(map.units[area]);
  showLink(linkTo(area));
  byId("outcome").scrollIntoView({ block: "nearest" });
  byId("fan").scrollIntoView({ block: "nearest" });
}

function linkTo(area) {
  const { id, name } = areas[area];
  const variant = variants.length > 1 && { variant: variants[shown.variant] };
  return { ...id === undefined ? { sum: name } : { place: id }, ...variant, year: years[shown.year] };
}

function followLink({ place, sum, variant, year }) {
  const area = areas.find(({ id, name }) => id === undefined ? name === sum : id === place);
  if (variants.includes(variant)) shown.variant = variants.indexOf(variant);
  if (years.indexOf(+year) > 0) shown.year = years.indexOf(+year);
  showAll();
  if (area) visit(area.number);
  return Boolean(area);
}

// As `choose`, for an area that may be out of the map's view.
function visit(area) {
  byId("answer").scrollIntoView({ block: "nearest" });
  byId("chosen").scrollIntoView({ block: "nearest" });
  choose(area);
  map?.describe(undefined);
  frameChosen();
}

function frameChosen() {
  map?.frame(chosen < wholeMap ? [map.units[chosen]] : map.units.filter(areas[chosen].holds));
}

function showAll() {
  // Only a band has a share.
  if (shown.measure === "share" && !mapped().label) shown.measure = "change";
  document.querySelector("option[value=share]")?.toggleAttribute("disabled", !mapped().label);
  for (const select of switches) select.value = shown[select.name];
  for (const part of document.querySelectorAll("[data-answer]")) {
    part.hidden = part.dataset.answer !== `${shown.variant} ${shown.year}`;
  }
  showCard();
  if (map) showMap();
  document.dispatchEvent(new Event("switched"));
}

for (const select of switches) {
  select.addEventListener("change", () => {
    shown[select.name] = select.value;
    showAll();
    if (chosen !== wholeMap) showLink(linkTo(chosen));
  });
}
Object.assign(add(byId("area"), "option", "Chart a sum…"), { value: "", disabled: true });
add(byId("area"), "option", areas[wholeMap].name).value = wholeMap;
for (const { name, first, groups: labels } of data.groupings) {
  const list = Object.assign(add(byId("area"), "optgroup"), { label: name });
  labels.forEach((label, code) => { add(list, "option", label).value = first + code; });
}
byId("area").addEventListener("change", (event) => visit(+event.target.value));
for (const link of document.querySelectorAll("[data-area]")) link.href = "#card";
document.addEventListener("click", (event) => {
  if (!event.target.matches("[data-area]")) return;
  event.preventDefault();
  visit(+event.target.dataset.area);
});
for (const link of map ? document.querySelectorAll("[data-band]") : []) {
  link.href = "#explore";
  link.addEventListener("click", (event) => {
    event.preventDefault();
    shown.band = link.dataset.band;
    showAll();
    byId("map").scrollIntoView({ block: "nearest" });
  });
}
if (map) listenToSearch(areas, ({ number }) => visit(number));
showAll();
listenToSharing({ map, link: () => linkTo(chosen), followLink, frameChosen });
new ResizeObserver(showFan).observe(byId("fan"));
if (pyramids) new ResizeObserver(showAges).observe(byId("pyramid"));
