// A fan chart. Points are { year, total }, and those of `ahead` have `lower` and `upper` too.
// `variants` are projections as { name, points }, with `ahead` among them. `year` is the one to mark.
function drawFan(svg, { unit, interval, past, ahead, variants, year }) {
  const LONGEST_NAME = 14;
  const { width, height, draw } = blankChart(svg);
  if (!width) return;

  const others = variants.filter((each) => each.points !== ahead);
  const known = past.filter((point) => !Number.isNaN(point.total));
  const totals = [known, ...others.map((each) => each.points)].flat().map((point) => point.total);
  const ticks = roundTicks([...totals, ...ahead.flatMap((point) => [point.lower, point.upper])]);
  const short = (text) => text.length > LONGEST_NAME ? `${text.slice(0, LONGEST_NAME - 1)}…` : text;
  const named = others.length ? [...variants] : [];
  const left = 8 + LETTER * numeral(ticks.at(-1), 0).length;
  const right = width - Math.max(16, ...named.map((each) => 12 + LETTER * short(each.name).length));
  const [top, bottom, first, last] = [2 * LINE, height - LINE - 6, past[0].year, ahead.at(-1).year];
  const x = (when) => left + (right - left) * (when - first) / (last - first);
  const y = (value) => bottom - (bottom - top) * (value - ticks[0]) / (ticks.at(-1) - ticks[0]);
  const line = (points, key = "total") => points.map((point) => `${x(point.year)},${y(point[key])}`).join(" ");

  for (const tick of ticks) {
    draw("line", "grid", { x1: left, x2: right, y1: y(tick), y2: y(tick) });
    draw("text", "level", { x: left - 6, y: y(tick) + 4 }, numeral(tick, 0));
  }
  const labelled = [];
  for (const when of [year, ahead[0].year, first, last, ...[...ahead, ...past].map((point) => point.year)]) {
    if (labelled.some((other) => Math.abs(x(other) - x(when)) < LETTER * (`${when}`.length + 2))) continue;
    labelled.push(when);
    draw("line", "grid", { x1: x(when), x2: x(when), y1: when === ahead[0].year ? top : bottom, y2: bottom + 4 });
    draw("text", "year", { x: x(when), y: height - 3 }, when);
  }
  draw("text", "", { x: 0, y: LINE - 2 }, unit);
  if (ahead.some((point) => point.lower < point.upper)) {
    draw("text", "level", { x: width, y: LINE - 2 }, `shaded: ${interval}`);
    draw("polygon", "band", { points: `${line(ahead, "upper")} ${line([...ahead].reverse(), "lower")}` });
  }
  for (const other of others) draw("polyline", "other", { points: line(other.points) });
  draw("polyline", "past", { points: line(known) });
  draw("polyline", "ahead", { points: line(ahead) });
  for (const point of known) draw("circle", "past", { cx: x(point.year), cy: y(point.total), r: 2 });
  draw("circle", "ahead", { cx: x(year), cy: y(ahead.find((point) => point.year === year).total), r: 3.5 });

  // Names stand at the ends of their lines, from the lowest up, and never on one another.
  let ceiling = Infinity;
  for (const each of named.sort((one, other) => one.points.at(-1).total - other.points.at(-1).total)) {
    ceiling = Math.min(y(each.points.at(-1).total) + 4, ceiling - LINE + 1);
    draw("text", each.points === ahead ? "own" : "", { x: right + 7, y: ceiling }, short(each.name));
  }
}
