// Gains and losses drawn over a map: circles whose areas are amounts, and the largest by name.
const [GAIN, LOSS] = ["#2166ac", "#b2182b"];

// One of a pane's canvases, to be drawn on in the pixels of the screen.
function overlayOf(pane, canvas) {
  const [brush, { scale, left, top }] = [canvas.getContext("2d"), pane.placing];
  brush.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  brush.font = "11px system-ui, sans-serif";
  const at = ({ mainland: { centre } }) => [centre[0] * scale + left, centre[1] * scale + top];
  return { brush, at, scale, width: pane.canvas.clientWidth, height: pane.canvas.clientHeight };
}

function circle(brush, x, y, radius) {
  brush.beginPath();
  brush.arc(x, y, radius, 0, 2 * Math.PI);
}

// The units come largest first, so that none is hidden. The scale is set by the `largest` amount
// and the `sum` of all on the `land`, so that maps which share those can be compared.
function drawCircles(pane, units, amountOf, { largest, sum, land }) {
  const [WIDEST, COVERED] = [0.055, 0.2];  // As shares of the pane and of the land.
  const { brush, at, scale, width, height } = overlayOf(pane, pane.picture);
  const widest = WIDEST * Math.min(width, height) * Math.min(pane.zoom ** 0.5, 2.5);
  const areaOfOne = Math.min(widest ** 2 / largest, COVERED * land * scale ** 2 / (Math.PI * sum));
  const radius = (amount) => Math.sqrt(areaOfOne * Math.abs(amount));
  brush.lineWidth = 0.6;
  brush.strokeStyle = "#fff";
  for (const unit of units) {
    const amount = amountOf(unit);
    if (radius(amount) < 0.25) break;
    circle(brush, ...at(unit), radius(amount));
    brush.fillStyle = `${amount > 0 ? GAIN : LOSS}b8`;
    brush.fill();
    if (radius(amount) > 3) brush.stroke();
  }

  // The key: round amounts, in the top left corner.
  const power = 10 ** Math.floor(Math.log10(Math.min(largest, 22 ** 2 / areaOfOne)));
  let edge = 6;
  brush.textAlign = "center";
  for (const amount of [power, power / 10].filter((each) => each >= 1)) {
    const half = Math.max(radius(amount), brush.measureText(numeral(amount, 0)).width / 2) + 7;
    circle(brush, edge + half, 22 + radius(amount), radius(amount));
    [brush.fillStyle, brush.strokeStyle, brush.lineWidth] = ["#fff", "#333", 0.8];
    brush.fill();
    brush.stroke();
    haloed(brush, numeral(amount, 0), edge + half, 17, "#333");
    edge += 2 * half;
  }
}

function haloed(brush, text, x, y, colour) {
  [brush.strokeStyle, brush.lineWidth, brush.fillStyle] = ["#fff", 3.5, colour];
  brush.strokeText(text, x, y);
  brush.fillText(text, x, y);
}

// Names the chosen unit, if any, and then the largest gains and losses in view, as far as they fit.
function drawNames(pane, units, chosen, amountOf, labelOf) {
  const { brush, at, width, height } = overlayOf(pane, pane.canvas);
  const most = Math.round(width / 130);
  const taken = [17, 45].map((line) => ({ middle: 55, half: 55, line }));  // Room for the key.
  brush.font = `600 ${brush.font}`;
  brush.textAlign = "center";

  function write(unit) {
    const [text, [x, y]] = [labelOf(unit), at(unit)];
    if (x < 0 || x > width || y < 0 || y > height) return false;
    const half = brush.measureText(text).width / 2 + 3;
    const middle = Math.min(Math.max(x, half), width - half);
    const isFree = (line) => line > 11 && line < height - 3 && taken.every((other) =>
      Math.abs(other.middle - middle) > other.half + half || Math.abs(other.line - line) > 18);
    const line = [y - 6, y + 14].find(isFree);
    if (line === undefined) return false;
    taken.push({ middle, half, line });
    haloed(brush, text, middle, line, amountOf(unit) < 0 ? "#7d0c1a" : "#0b3563");
    circle(brush, x, y, 1.6);
    brush.fill();
    return true;
  }

  if (chosen?.mainland && !Number.isNaN(amountOf(chosen))) write(chosen);
  for (const [sign, wanted] of [[1, most], [-1, Math.ceil(most / 2)]]) {
    const candidates = units.filter((unit) => unit !== chosen && sign * amountOf(unit) > 0);
    let written = 0;
    for (const unit of candidates.slice(0, 2 * wanted)) if (written < wanted && write(unit)) written++;
  }
}
