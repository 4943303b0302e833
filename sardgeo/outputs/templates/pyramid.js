// A pyramid of ages. `now` and `then` are { name, people }, with people by sex and then by group.
// Two sexes stand back to back, and any other number is added up. A bar's area is its count.
function drawPyramid(svg, { unit, firsts, sexes, now, then }) {
  const [USUAL_YEARS, OPEN_YEARS, GUTTER] = [5, 10, 15];
  const { width, height, draw } = blankChart(svg);
  if (!width) return;

  const isPaired = sexes.length === 2;
  const sidesOf = ({ people }) => isPaired ? people
    : [firsts.map((_, group) => people.reduce((sum, counts) => sum + counts[group], 0))];
  const edges = [...firsts, firsts.at(-1) + Math.max(OPEN_YEARS, 95 - firsts.at(-1))];
  const lengthOf = (count, group) => count * USUAL_YEARS / (edges[group + 1] - edges[group]);
  const longest = Math.max(1, ...[now, then].flatMap(sidesOf).flatMap((counts) => counts.map(lengthOf)));
  const [top, bottom, axis] = [2 * LINE, height - 2 * LINE - 6, isPaired ? width / 2 : GUTTER];
  const room = width - axis - GUTTER - 4;
  const y = (age) => bottom - (bottom - top) * age / edges.at(-1);
  const nameOf = (group) => group + 1 < firsts.length
    ? `${firsts[group]}–${edges[group + 1] - 1}` : `${firsts[group]} and over`;

  const ticks = roundTicks([0, longest]).filter((tick) => tick <= longest);
  const tickWidth = LETTER * (numeral(ticks.at(-1), 0).length + 1);
  const stride = Math.ceil(tickWidth / (room * (ticks[1] ?? longest) / longest));
  sidesOf(then).forEach((counts, side) => {
    const [before, sign] = [sidesOf(now)[side], isPaired && !side ? -1 : 1];
    const x = (length) => axis + sign * (GUTTER + room * length / longest);
    for (const tick of ticks.filter((_, k) => k % stride === 0)) {
      draw("line", "grid", { x1: x(tick), x2: x(tick), y1: top, y2: bottom + 3 });
      const inside = Math.min(Math.max(x(tick), tickWidth / 2), width - tickWidth / 2);
      draw("text", "year", { x: inside, y: bottom + LINE + 1 }, numeral(tick, 0));
    }
    counts.forEach((count, group) => {
      const ends = [x(0), x(lengthOf(count, group))];
      const bar = draw("rect", "then", {
        x: Math.min(...ends), width: Math.abs(ends[1] - ends[0]),
        y: y(edges[group + 1]), height: y(edges[group]) - y(edges[group + 1]),
      });
      draw("title", "", {}, `${isPaired ? `${sexes[side]}, ` : ""}${nameOf(group)}: ${numeral(before[group], 0)} `
        + `in ${now.name}, ${numeral(count, 0)} in ${then.name}`, bar);
    });
    const steps = before.flatMap((count, group) =>
      [edges[group], edges[group + 1]].map((age) => `${x(lengthOf(count, group))},${y(age)}`));
    draw("polyline", "past", { points: [...steps, `${x(0)},${top}`].join(" ") });
    if (isPaired) draw("text", side ? "level own" : "own", { x: side * width, y: top + LINE - 3 }, sexes[side]);
  });

  let floor = Infinity;
  for (const age of [...firsts].reverse()) {
    const isOpen = age === firsts.at(-1);
    if (!isOpen && y(age) - floor < LINE + 3) continue;
    floor = y(age);
    draw("text", "year", { x: axis, y: floor + 3 }, isOpen ? `${age}+` : age);
  }
  draw("text", "year", { x: axis, y: top + 3 }, "age");
  draw("text", "year", { x: width / 2, y: height - 3 },
    `${unit} per ${USUAL_YEARS} years of age; ${firsts.at(-1)}+ is spread over ${edges.at(-1) - firsts.at(-1)} years`);
  const second = 34 + LETTER * now.name.length;
  draw("line", "past", { x1: 0, x2: 16, y1: 7, y2: 7 });
  draw("text", "", { x: 21, y: LINE - 2 }, now.name);
  draw("rect", "then key", { x: second, y: 2, width: 16, height: 10 });
  draw("text", "", { x: second + 21, y: LINE - 2 }, then.name);
}
