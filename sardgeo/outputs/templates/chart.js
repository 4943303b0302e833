// What the charts in SVG share. Sizes are in pixels.
const [LINE, LETTER] = [13, 7];

// Empties the element, and gives its size and a way to draw in it.
function blankChart(svg) {
  const { width, height } = svg.getBoundingClientRect();
  if (width) {
    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  }

  function draw(tag, look, attributes, text = "", parent = svg) {
    const element = parent.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const entry of Object.entries({ class: look, ...attributes })) element.setAttribute(...entry);
    element.textContent = text;
    return element;
  }
  return { width, height, draw };
}

// Whole round numbers that enclose the values. They span enough that a ripple does not look steep.
function roundTicks(values) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const margin = Math.max(0, Math.max(0.05 * most, 2) - (most - least)) / 2;
  const [low, high] = [Math.max(least - margin, Math.min(least, 0)), most + margin];
  const power = 10 ** Math.max(Math.floor(Math.log10((high - low) / 5)), 0);
  const step = power * [1, 2, 5, 10].find((each) => each * power >= (high - low) / 5);
  const [from, to] = [Math.floor(low / step), Math.ceil(high / step)];
  return Array.from({ length: to - from + 1 }, (_, k) => (from + k) * step);
}
