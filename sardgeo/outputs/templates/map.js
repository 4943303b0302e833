// A report's zoomable map: one pane, or two that move together. Its data come from web_map.py.
// The report gives each pane a layer, with a `unit`, `labels`, `colours` and each unit's class in
// `classes`. It may also have `isBlank(unit)`, and `decorate(pane, visible)`, which draws on the
// picture and may return a function to draw on every frame.
// `fillTooltip` says more of the unit that is pointed at, and `pick` hears of a click or Enter on it.
async function openMap(data, { fillTooltip, pick = () => {} }) {
  const tooltip = byId("tooltip");
  const hitTester = document.createElement("canvas").getContext("2d");
  const DEEPEST_ZOOM = 400;
  const LONGEST_CLICK = 4;  // In pixels. More is a drag.

  // Calls visit(points, number) for each line.
  async function walk(lines, visit) {
    const moves = await unpack(lines.moves, Uint32Array);
    const signed = (code) => (code >>> 1) ^ -(code & 1);
    let x = 0, y = 0, at = 0;
    const next = () => [x += signed(moves[at++]), y += signed(moves[at++])];
    (await unpack(lines.sizes, Uint32Array)).forEach((length, number) => visit(Array.from({ length }, next), number));
  }

  function trace(path, points) {
    points.forEach(([x, y], k) => k ? path.lineTo(x, y) : path.moveTo(x, y));
  }

  // A ring's area and its centre of gravity.
  function measure(points) {
    let twice = 0, x = 0, y = 0;
    for (let k = 1; k < points.length; k++) {
      const [from, to] = [points[k - 1], points[k]];
      const cross = from[0] * to[1] - to[0] * from[1];
      twice += cross;
      x += (from[0] + to[0]) * cross;
      y += (from[1] + to[1]) * cross;
    }
    return { area: Math.abs(twice) / 2, centre: twice ? [x / (3 * twice), y / (3 * twice)] : points[0] };
  }

  const { groupings } = data;
  for (const grouping of groupings) grouping.ofRow = await unpack(grouping.ofRow, Uint32Array);
  // Names may repeat, so a unit's `name` has its id too. Its `label` does not.
  const units = data.names.map((label, row) => ({
    label, id: data.ids[row], name: label === data.ids[row] ? label : `${label} (${data.ids[row]})`,
    regions: groupings.map(({ groups, ofRow }) => groups[ofRow[row]]),
    row, path: new Path2D(), mainland: undefined,
    left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity }));
  const owners = await unpack(data.ringOwners, Uint32Array);
  await walk(data.rings, (points, ring) => {
    const [unit, part] = [units[owners[ring]], measure(points)];
    trace(unit.path, points);
    if (!unit.mainland || part.area > unit.mainland.area) unit.mainland = part;
    for (const [x, y] of points) {
      unit.left = Math.min(unit.left, x);
      unit.right = Math.max(unit.right, x);
      unit.top = Math.min(unit.top, y);
      unit.bottom = Math.max(unit.bottom, y);
    }
  });
  const [regions, gaps] = [new Path2D(), new Path2D()];
  if (data.gaps) await walk(data.gaps, (points) => trace(gaps, points));
  if (data.regions) await walk(data.regions, (points) => trace(regions, points));

  // The view is the point of the map at the middle of a pane, and the zoom from the whole map.
  // It holds no pixels, so a resize keeps it.
  const whole = () => ({ x: data.size[0] / 2, y: data.size[1] / 2, zoom: 1 });
  let view = whole();
  let pointed, marked, repaintTimer;

  class Pane {
    constructor(element) {
      this.element = element;
      this.canvas = element.querySelector("canvas");
      this.picture = document.createElement("canvas");
    }

    get pixels() {
      return [this.canvas.clientWidth, this.canvas.clientHeight].map((side) => Math.round(side * devicePixelRatio));
    }

    get isStale() { return this.pixels.join() !== this.paintedPixels?.join(); }

    get zoom() { return view.zoom; }

    get isShown() { return this.canvas.clientWidth > 0; }

    // The map's point (x, y) is at the pixel (x * scale + left, y * scale + top).
    get placing() {
      const { clientWidth: width, clientHeight: height } = this.canvas;
      const scale = view.zoom * 0.96 * Math.min(width / data.size[0], height / data.size[1]);
      return { scale, left: width / 2 - view.x * scale, top: height / 2 - view.y * scale };
    }

    toMap(x, y) {
      const { scale, left, top } = this.placing;
      return [(x - left) / scale, (y - top) / scale];
    }

    choose(layer) {
      this.layer = layer;
      const legend = this.element.querySelector(".legend");
      legend.replaceChildren();
      add(legend, "strong", layer.unit);
      const entries = layer.labels.map((label, i) => [label, layer.colours[i]]);
      if (data.gaps || layer.classes.includes(-1)) entries.push(["no data", data.noData]);
      for (const [label, colour] of entries) {
        const entry = add(legend, "span");
        add(entry, "i").style.background = colour;
        entry.append(label);
      }
      this.paint();
      if (pointed) describe(pointed.unit, pointed.pane, pointed.at);
    }

    brush(canvas) {
      const [ratio, { scale, left, top }] = [window.devicePixelRatio, this.placing];
      const brush = canvas.getContext("2d");
      brush.setTransform(scale * ratio, 0, 0, scale * ratio, left * ratio, top * ratio);
      brush.lineJoin = "round";
      return brush;
    }

    paint() {
      const { canvas, picture, layer } = this;
      if (!layer) return;
      this.paintedPixels = this.pixels;
      if (!this.isShown) return;
      [picture.width, picture.height] = [canvas.width, canvas.height] = this.pixels;
      const brush = this.brush(picture);
      const box = [...this.toMap(0, 0), ...this.toMap(canvas.clientWidth, canvas.clientHeight)];
      const visible = units.filter((unit) => touches(unit, ...box));
      this.painted = this.placing;
      brush.lineWidth = 0.6 / this.painted.scale;
      brush.fillStyle = data.noData;
      brush.fill(gaps, "evenodd");
      for (const unit of visible) {
        brush.fillStyle = layer.isBlank?.(unit) ? "#fff" : layer.colours[layer.classes[unit.row]] ?? data.noData;
        brush.strokeStyle = visible.length < 1500 ? "#33333344" : brush.fillStyle;
        brush.fill(unit.path, "evenodd");
        brush.stroke(unit.path);
      }
      brush.lineWidth = 0.8 / this.painted.scale;
      brush.strokeStyle = "#333";
      brush.stroke(regions);
      this.annotate = layer.decorate?.(this, visible);
      this.show();
    }

    // While the view moves, the last picture is stretched; it is repainted once the view rests.
    show() {
      if (!this.isShown || !this.painted) return;
      const { canvas, picture, painted, placing } = this;
      const context = canvas.getContext("2d");
      const [ratio, stretch] = [window.devicePixelRatio, placing.scale / painted.scale];
      context.resetTransform();
      context.clearRect(0, 0, canvas.width, canvas.height);
      context.drawImage(picture,
        ratio * (placing.left - painted.left * stretch), ratio * (placing.top - painted.top * stretch),
        picture.width * stretch, picture.height * stretch);
      this.brush(canvas);
      for (const [unit, colour, width] of [[marked, "#000", 4], [marked, "#ffd400", 2], [pointed?.unit, "#000", 2]]) {
        context.strokeStyle = colour;
        context.lineWidth = width / placing.scale;
        if (unit) context.stroke(unit.path);
      }
      this.annotate?.();
      const longest = 110 * data.metres / placing.scale;
      const power = 10 ** Math.floor(Math.log10(longest));
      const length = power * [5, 2, 1].find((step) => step * power <= longest);
      const bar = this.element.querySelector(".scale");
      bar.style.width = `${length * placing.scale / data.metres}px`;
      bar.textContent = length < 1000 ? `${numeral(length)} m` : `${numeral(length / 1000)} km`;
      canvas.dataset.ready = "true";
      canvas.dataset.view = [view.x, view.y, view.zoom].join(" ");
    }
  }

  function touches(unit, left, top, right, bottom) {
    return unit.left <= right && unit.right >= left && unit.top <= bottom && unit.bottom >= top;
  }

  const panes = [...document.querySelectorAll(".pane")].map((each) => new Pane(each));

  function moveTo(x, y, zoom) {
    const within = (value, most, least = 0) => Math.min(Math.max(value, least), most);
    view = { x: within(x, data.size[0]), y: within(y, data.size[1]), zoom: within(zoom, DEEPEST_ZOOM, 1) };
    panes.forEach((pane) => pane.show());
    clearTimeout(repaintTimer);
    repaintTimer = setTimeout(repaint, 120);
  }

  function pan(pane, across, down) {
    const { scale } = pane.placing;
    moveTo(view.x - across / scale, view.y - down / scale, view.zoom);
  }

  // The point (x, y) of the map stays where it is on the screen.
  function zoom(factor, x = view.x, y = view.y) {
    const done = Math.min(Math.max(view.zoom * factor, 1), DEEPEST_ZOOM) / view.zoom;
    moveTo(x + (view.x - x) / done, y + (view.y - y) / done, view.zoom * done);
  }

  // Brings these units into view, unless none of them is on the map.
  function frame(wanted) {
    const drawn = wanted.filter((unit) => unit.mainland);
    if (!drawn.length) return false;
    const extreme = (side, choice) => drawn.reduce((found, unit) => choice(found, unit[side]), drawn[0][side]);
    const [left, top] = [extreme("left", Math.min), extreme("top", Math.min)];
    const [right, bottom] = [extreme("right", Math.max), extreme("bottom", Math.max)];
    const span = Math.max(right - left, bottom - top, 1) * (drawn.length > 1 ? 1.3 : 8);
    moveTo((left + right) / 2, (top + bottom) / 2, Math.max(...data.size) / span);
    return true;
  }

  const repaint = () => panes.forEach((pane) => pane.paint());

  // The unit keeps its outline, wherever the pointer goes.
  function mark(unit) {
    marked = unit;
    panes.forEach((pane) => pane.show());
  }

  function describe(unit, pane = panes[0], at = middleOf(pane)) {
    pointed = unit && { unit, pane, at };
    tooltip.hidden = !unit;
    panes.forEach((each) => each.show());
    if (!unit) return;
    tooltip.replaceChildren();
    add(tooltip, "strong", unit.name);
    fillTooltip(tooltip, unit);
    const room = tooltip.parentElement.getBoundingClientRect();
    const own = pane.canvas.getBoundingClientRect();
    // It may hang over the text beside the map, but never over the place itself.
    const [x, y] = [own.left + at[0], own.top + at[1]];
    const fitsRight = x + 20 + tooltip.offsetWidth < document.documentElement.clientWidth;
    const top = Math.max(own.top, Math.min(y + 20, room.bottom - tooltip.offsetHeight));
    tooltip.style.left = `${(fitsRight ? x + 20 : x - 20 - tooltip.offsetWidth) - room.left}px`;
    tooltip.style.top = `${top - room.top}px`;
  }

  const middleOf = (pane) => [pane.canvas.clientWidth / 2, pane.canvas.clientHeight / 2];

  function point(pane, at) {
    const [x, y] = pane.toMap(...at);
    const holds = (unit) =>
      touches(unit, x, y, x, y) && hitTester.isPointInPath(unit.path, x, y, "evenodd");
    describe(units.findLast(holds), pane, at);
  }

  function listenToMouse(pane) {
    const { canvas } = pane;
    const at = (event) => [event.offsetX, event.offsetY];
    let grip, dragged = 0;
    canvas.addEventListener("click", (event) => {
      point(pane, at(event));
      if (pointed && dragged <= LONGEST_CLICK) pick(pointed.unit);
    });
    canvas.addEventListener("pointerdown", (event) => {
      dragged = 0;
      if (event.pointerType === "touch") return;
      grip = at(event);
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (event.pointerType === "touch") return;
      if (!grip) return point(pane, at(event));
      describe(undefined);
      dragged += Math.hypot(event.offsetX - grip[0], event.offsetY - grip[1]);
      pan(pane, event.offsetX - grip[0], event.offsetY - grip[1]);
      grip = at(event);
    });
    canvas.addEventListener("lostpointercapture", () => { grip = undefined; });
    canvas.addEventListener("dblclick", (event) => zoom(2, ...pane.toMap(...at(event))));
    // The wheel alone scrolls the page. A pinch on a touchpad arrives with ctrlKey.
    canvas.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      zoom(Math.exp(-Math.max(-30, Math.min(event.deltaY, 30)) / 100), ...pane.toMap(...at(event)));
    }, { passive: false });
  }

  // One finger scrolls the page. Two move the map.
  function listenToFingers(pane) {
    let before;
    const follow = (event) => {
      if (event.touches.length !== 2) { before = undefined; return; }
      if (event.cancelable) event.preventDefault();
      const [one, two] = event.touches;
      const corner = pane.canvas.getBoundingClientRect();
      const now = {
        x: (one.clientX + two.clientX) / 2 - corner.left,
        y: (one.clientY + two.clientY) / 2 - corner.top,
        gap: Math.hypot(one.clientX - two.clientX, one.clientY - two.clientY) || 1,
      };
      if (before) {
        pan(pane, now.x - before.x, now.y - before.y);
        zoom(now.gap / before.gap, ...pane.toMap(now.x, now.y));
      }
      before = now;
    };
    for (const type of ["touchstart", "touchmove", "touchend", "touchcancel"]) {
      pane.canvas.addEventListener(type, follow, { passive: false });
    }
  }

  function listenToKeys(pane) {
    const STEP = 40;
    const actions = {
      ArrowLeft: () => pan(pane, STEP, 0), ArrowRight: () => pan(pane, -STEP, 0),
      ArrowUp: () => pan(pane, 0, STEP), ArrowDown: () => pan(pane, 0, -STEP),
      "+": () => zoom(2), "=": () => zoom(2), "-": () => zoom(0.5), Enter: () => {},
    };
    pane.canvas.addEventListener("keydown", (event) => {
      if (event.key === "Escape") describe(undefined);
      if (!(event.key in actions) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      actions[event.key]();
      point(pane, middleOf(pane));
      if (pointed && event.key === "Enter") pick(pointed.unit);
    });
  }

  for (const pane of panes) {
    listenToMouse(pane);
    listenToFingers(pane);
    listenToKeys(pane);
    new ResizeObserver(() => pane.isStale && pane.paint()).observe(pane.canvas);
  }
  tooltip.parentElement.addEventListener("pointerleave", (event) => {
    if (event.pointerType === "mouse") describe(undefined);
  });
  byId("zoom-in").addEventListener("click", () => zoom(2));
  byId("zoom-out").addEventListener("click", () => zoom(0.5));
  byId("zoom-whole").addEventListener("click", () => moveTo(...Object.values(whole())));
  return { units, groupings, panes, frame, mark, describe, repaint };
}
