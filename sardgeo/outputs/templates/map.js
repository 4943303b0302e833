// The report's zoomable map. Its data come from web_map.py.
(async function () {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("map-data").textContent);
  const canvas = byId("map");
  const tooltip = byId("tooltip");
  const context = canvas.getContext("2d");
  const picture = document.createElement("canvas");
  const hitTester = document.createElement("canvas").getContext("2d");
  const DEEPEST_ZOOM = 400;

  async function unpack(text, Type) {
    const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
    const planes = new Uint8Array(await new Response(stream).arrayBuffer());
    const width = Type.BYTES_PER_ELEMENT;
    const count = planes.length / width;
    const bytes = new Uint8Array(planes.length);
    for (let plane = 0; plane < width; plane++) {
      for (let i = 0; i < count; i++) bytes[i * width + plane] = planes[plane * count + i];
    }
    return new Type(bytes.buffer);
  }

  async function readUnits() {
    const [moves, sizes, owners] = await Promise.all(
      [data.moves, data.ringSizes, data.ringOwners].map((text) => unpack(text, Uint32Array)));
    const units = data.names.map((name, row) => ({
      name, row, path: new Path2D(), left: Infinity, top: Infinity, right: -1, bottom: -1 }));
    const signed = (code) => (code >>> 1) ^ -(code & 1);
    let x = 0, y = 0, at = 0;
    sizes.forEach((size, ring) => {
      const unit = units[owners[ring]];
      for (let vertex = 0; vertex < size; vertex++) {
        x += signed(moves[at++]);
        y += signed(moves[at++]);
        if (vertex) unit.path.lineTo(x, y); else unit.path.moveTo(x, y);
        unit.left = Math.min(unit.left, x);
        unit.right = Math.max(unit.right, x);
        unit.top = Math.min(unit.top, y);
        unit.bottom = Math.max(unit.bottom, y);
      }
    });
    return units.filter((unit) => unit.right >= 0);
  }

  const units = await readUnits();
  for (const each of data.layers) {
    each.classes = await unpack(each.classes, Int8Array);
    each.values = await unpack(each.values, Float32Array);
  }

  // A view puts the map's point (x, y) at the pixel (x * scale + left, y * scale + top).
  let view, painted, wholeScale, hovered, repaintTimer;
  let layer = data.layers[0];

  function transform(target, scale, left, top) {
    const ratio = window.devicePixelRatio;
    target.setTransform(scale * ratio, 0, 0, scale * ratio, left * ratio, top * ratio);
  }

  function touches(unit, left, top, right, bottom) {
    return unit.left <= right && unit.right >= left && unit.top <= bottom && unit.bottom >= top;
  }

  function toMap(x, y) {
    return [(x - view.left) / view.scale, (y - view.top) / view.scale];
  }

  function paint() {
    picture.width = canvas.width;
    picture.height = canvas.height;
    const brush = picture.getContext("2d");
    transform(brush, view.scale, view.left, view.top);
    const box = [...toMap(0, 0), ...toMap(canvas.clientWidth, canvas.clientHeight)];
    const visible = units.filter((unit) => touches(unit, ...box));
    const withBorders = visible.length < 1500;
    brush.lineWidth = 0.6 / view.scale;
    for (const unit of visible) {
      brush.fillStyle = layer.colours[layer.classes[unit.row]] ?? data.noData;
      brush.strokeStyle = withBorders ? "#33333355" : brush.fillStyle;
      brush.fill(unit.path, "evenodd");
      brush.stroke(unit.path);
    }
    painted = { ...view };
    show();
  }

  // While the view moves, the last picture is stretched; it is repainted once the view rests.
  function show() {
    context.resetTransform();
    context.clearRect(0, 0, canvas.width, canvas.height);
    const ratio = window.devicePixelRatio;
    const stretch = view.scale / painted.scale;
    context.drawImage(picture,
      ratio * (view.left - painted.left * stretch), ratio * (view.top - painted.top * stretch),
      picture.width * stretch, picture.height * stretch);
    if (hovered) {
      transform(context, view.scale, view.left, view.top);
      context.lineWidth = 2 / view.scale;
      context.stroke(hovered.path);
    }
    const longest = 120 * data.metres / view.scale;
    const power = 10 ** Math.floor(Math.log10(longest));
    const length = power * [5, 2, 1].find((step) => step * power <= longest);
    byId("scale").style.width = `${length * view.scale / data.metres}px`;
    byId("scale").textContent = length < 1000 ? `${length} m` : `${length / 1000} km`;
  }

  function moved() {
    show();
    clearTimeout(repaintTimer);
    repaintTimer = setTimeout(paint, 120);
  }

  function centre(x, y, scale) {
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    view = { scale, left: width / 2 - x * scale, top: height / 2 - y * scale };
    paint();
  }

  function showWhole() {
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    if (!width || !height) return;
    canvas.width = Math.round(width * window.devicePixelRatio);
    canvas.height = Math.round(height * window.devicePixelRatio);
    wholeScale = 0.96 * Math.min(width / data.size[0], height / data.size[1]);
    centre(data.size[0] / 2, data.size[1] / 2, wholeScale);
  }

  function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
    const scale = Math.min(Math.max(view.scale * factor, wholeScale), DEEPEST_ZOOM * wholeScale);
    const [mapX, mapY] = toMap(x, y);
    view = { scale, left: x - mapX * scale, top: y - mapY * scale };
    moved();
  }

  function add(parent, tag, text = "") {
    const child = parent.appendChild(document.createElement(tag));
    child.textContent = text;
    return child;
  }

  function numeral(value) {
    if (Number.isNaN(value)) return "no data";
    const tiny = value !== 0 && Math.abs(value) < 1e-4;
    const text = tiny ? value.toExponential(1)
      : value.toLocaleString("en-GB", { maximumSignificantDigits: 3 });
    return text.replaceAll("-", "−");
  }

  function describe(unit, x, y) {
    hovered = unit;
    tooltip.hidden = !unit;
    show();
    if (!unit) return;
    tooltip.replaceChildren();
    add(tooltip, "strong", unit.name);
    const table = add(tooltip, "table");
    for (const each of data.layers.filter((other) => other.inTooltip || other === layer)) {
      const row = add(table, "tr");
      row.classList.toggle("shown", each === layer);
      for (const text of [each.title, numeral(each.values[unit.row]), each.unit]) add(row, "td", text);
    }
    const beside = (at, size, room) => Math.max(0, at + size + 16 > room ? at - size - 16 : at + 16);
    tooltip.style.left = `${beside(x, tooltip.offsetWidth, canvas.clientWidth)}px`;
    tooltip.style.top = `${beside(y, tooltip.offsetHeight, canvas.clientHeight)}px`;
  }

  function point({ offsetX, offsetY }) {
    const [x, y] = toMap(offsetX, offsetY);
    const holds = (unit) =>
      touches(unit, x, y, x, y) && hitTester.isPointInPath(unit.path, x, y, "evenodd");
    describe(units.findLast(holds), offsetX, offsetY);
  }

  function showLegend() {
    const legend = byId("legend");
    legend.replaceChildren();
    add(legend, "strong", layer.unit);
    const entries = layer.labels.map((label, i) => [label, layer.colours[i]]).reverse();
    if (layer.classes.includes(-1)) entries.push(["no data", data.noData]);
    for (const [label, colour] of entries) {
      const entry = add(legend, "div");
      add(entry, "i").style.background = colour;
      entry.append(label);
    }
  }

  function find() {
    const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
    const wanted = plain(byId("find").value);
    const unit = wanted && (units.find((each) => plain(each.name).split(" (")[0] === wanted)
      ?? units.find((each) => plain(each.name).includes(wanted)));
    byId("find").classList.toggle("unknown", Boolean(wanted) && !unit);
    if (!unit) return;
    const span = Math.max(unit.right - unit.left, unit.bottom - unit.top, 1);
    centre((unit.left + unit.right) / 2, (unit.top + unit.bottom) / 2,
      Math.max(wholeScale, canvas.clientHeight / (8 * span)));
    describe(unit, canvas.clientWidth / 2, canvas.clientHeight / 2);
  }

  let grip;
  canvas.addEventListener("pointerdown", (event) => {
    grip = { x: event.offsetX - view.left, y: event.offsetY - view.top };
    canvas.setPointerCapture(event.pointerId);
    point(event);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!grip) return point(event);
    view = { scale: view.scale, left: event.offsetX - grip.x, top: event.offsetY - grip.y };
    tooltip.hidden = true;
    moved();
  });
  canvas.addEventListener("lostpointercapture", () => { grip = undefined; });
  canvas.addEventListener("mouseleave", () => describe(undefined));
  canvas.addEventListener("dblclick", (event) => zoom(2, event.offsetX, event.offsetY));
  canvas.addEventListener("wheel", (event) => {
    // With the whole map in view, scrolling down goes on down the page.
    if (event.deltaY > 0 && view.scale <= wholeScale) return;
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
  }, { passive: false });
  byId("zoom-in").addEventListener("click", () => zoom(2));
  byId("zoom-out").addEventListener("click", () => zoom(0.5));
  byId("zoom-whole").addEventListener("click", showWhole);
  byId("find").addEventListener("change", find);
  byId("layer").addEventListener("change", (event) => {
    layer = data.layers[event.target.selectedIndex];
    showLegend();
    paint();
  });
  for (const each of data.layers) add(byId("layer"), "option", each.title);
  showLegend();
  new ResizeObserver(() => {
    showWhole();
    canvas.dataset.ready = "true";
  }).observe(canvas);
})();
