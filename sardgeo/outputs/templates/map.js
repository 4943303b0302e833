// The report's zoomable map: one pane, or two that move together. Its data come from web_map.py.
(async function () {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("map-data").textContent);
  const tooltip = byId("tooltip");
  const hitTester = document.createElement("canvas").getContext("2d");
  const DEEPEST_ZOOM = 400;
  const MOST_SUGGESTIONS = 8;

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

  // Calls visit(x, y, ring, isFirst) for each vertex.
  async function walk(lines, visit) {
    const moves = await unpack(lines.moves, Uint32Array);
    const signed = (code) => (code >>> 1) ^ -(code & 1);
    let x = 0, y = 0, at = 0;
    (await unpack(lines.sizes, Uint32Array)).forEach((size, ring) => {
      for (let vertex = 0; vertex < size; vertex++) {
        x += signed(moves[at++]);
        y += signed(moves[at++]);
        visit(x, y, ring, vertex === 0);
      }
    });
  }

  function add(parent, tag, text = "") {
    const child = parent.appendChild(document.createElement(tag));
    child.textContent = text;
    return child;
  }

  const units = data.names.map((name, row) => ({
    name, row, path: new Path2D(),
    left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity }));
  const owners = await unpack(data.ringOwners, Uint32Array);
  await walk(data.rings, (x, y, ring, isFirst) => {
    const unit = units[owners[ring]];
    if (isFirst) unit.path.moveTo(x, y); else unit.path.lineTo(x, y);
    unit.left = Math.min(unit.left, x);
    unit.right = Math.max(unit.right, x);
    unit.top = Math.min(unit.top, y);
    unit.bottom = Math.max(unit.bottom, y);
  });
  const regions = new Path2D();
  if (data.regions) {
    await walk(data.regions, (x, y, _, isFirst) => regions[isFirst ? "moveTo" : "lineTo"](x, y));
  }
  const values = await Promise.all(data.values.map((text) => unpack(text, Float32Array)));
  for (const layer of data.layers) layer.classes = await unpack(layer.classes, Int8Array);

  // The view is the point of the map at the middle of a pane, and the zoom from the whole map.
  // It holds no pixels, so a resize keeps it.
  const whole = () => ({ x: data.size[0] / 2, y: data.size[1] / 2, zoom: 1 });
  let view = whole();
  let chosen, repaintTimer;

  class Pane {
    constructor(element, first) {
      this.element = element;
      this.canvas = element.querySelector("canvas");
      this.picture = document.createElement("canvas");
      this.select = element.querySelector("select");
      const groups = new Map();
      data.layers.forEach((layer, number) => {
        if (!groups.has(layer.group)) groups.set(layer.group, add(this.select, "optgroup"));
        groups.get(layer.group).label = layer.group;
        add(groups.get(layer.group), "option", layer.title).value = number;
      });
      this.select.addEventListener("change", () => this.choose(this.select.value));
      this.choose(first);
    }

    get layer() { return data.layers[this.select.value]; }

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

    choose(number) {
      this.select.value = number;
      const legend = this.element.querySelector(".legend");
      legend.replaceChildren();
      add(legend, "strong", this.layer.unit);
      const entries = this.layer.labels.map((label, i) => [label, this.layer.colours[i]]);
      if (this.layer.classes.includes(-1)) entries.push(["no data", data.noData]);
      for (const [label, colour] of entries) {
        const entry = add(legend, "span");
        add(entry, "i").style.background = colour;
        entry.append(label);
      }
      this.paint();
      if (chosen) describe(chosen.unit, chosen.pane, chosen.at);
    }

    brush(canvas) {
      const [ratio, { scale, left, top }] = [window.devicePixelRatio, this.placing];
      const brush = canvas.getContext("2d");
      brush.setTransform(scale * ratio, 0, 0, scale * ratio, left * ratio, top * ratio);
      brush.lineJoin = "round";
      return brush;
    }

    paint() {
      if (!this.isShown) return;
      const { canvas, picture, layer } = this;
      picture.width = canvas.width = Math.round(canvas.clientWidth * window.devicePixelRatio);
      picture.height = canvas.height = Math.round(canvas.clientHeight * window.devicePixelRatio);
      const brush = this.brush(picture);
      const box = [...this.toMap(0, 0), ...this.toMap(canvas.clientWidth, canvas.clientHeight)];
      const visible = units.filter((unit) => touches(unit, ...box));
      this.painted = this.placing;
      brush.lineWidth = 0.6 / this.painted.scale;
      for (const unit of visible) {
        brush.fillStyle = layer.colours[layer.classes[unit.row]] ?? data.noData;
        brush.strokeStyle = visible.length < 1500 ? "#33333344" : brush.fillStyle;
        brush.fill(unit.path, "evenodd");
        brush.stroke(unit.path);
      }
      brush.lineWidth = 0.8 / this.painted.scale;
      brush.strokeStyle = "#333";
      brush.stroke(regions);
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
      if (chosen) {
        this.brush(canvas).lineWidth = 2 / placing.scale;
        context.stroke(chosen.unit.path);
      }
      const longest = 110 * data.metres / placing.scale;
      const power = 10 ** Math.floor(Math.log10(longest));
      const length = power * [5, 2, 1].find((step) => step * power <= longest);
      const bar = this.element.querySelector(".scale");
      bar.style.width = `${length * placing.scale / data.metres}px`;
      bar.textContent = length < 1000 ? `${numeral(length)} m` : `${numeral(length / 1000)} km`;
      canvas.dataset.view = [view.x, view.y, view.zoom].join(" ");
    }
  }

  function touches(unit, left, top, right, bottom) {
    return unit.left <= right && unit.right >= left && unit.top <= bottom && unit.bottom >= top;
  }

  function numeral(value, decimals) {
    if (Number.isNaN(value)) return "no data";
    const digits = decimals === undefined
      ? { maximumSignificantDigits: Math.max(3, Math.ceil(Math.log10(Math.abs(value) + 1))) }
      : { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    const text = decimals === undefined && value !== 0 && Math.abs(value) < 1e-4
      ? value.toExponential(1) : value.toLocaleString("en-GB", { ...digits, signDisplay: "negative" });
    return text.replaceAll("-", "−");
  }

  const panes = [...document.querySelectorAll(".pane")].map((each) => new Pane(each, 0));

  function moveTo(x, y, zoom) {
    const within = (value, most, least = 0) => Math.min(Math.max(value, least), most);
    view = { x: within(x, data.size[0]), y: within(y, data.size[1]), zoom: within(zoom, DEEPEST_ZOOM, 1) };
    panes.forEach((pane) => pane.show());
    clearTimeout(repaintTimer);
    repaintTimer = setTimeout(() => panes.forEach((pane) => pane.paint()), 120);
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

  function fillTooltip(unit) {
    tooltip.replaceChildren();
    add(tooltip, "strong", unit.name);
    const shown = panes.filter((pane) => pane.isShown).map((pane) => pane.layer);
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
        row.className = part.isSum ? "sum" : "part";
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

  function describe(unit, pane, at) {
    chosen = unit && { unit, pane, at };
    tooltip.hidden = !unit;
    panes.forEach((each) => each.show());
    if (!unit) return;
    fillTooltip(unit);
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
    let grip;
    canvas.addEventListener("click", (event) => point(pane, at(event)));
    canvas.addEventListener("pointerdown", (event) => {
      if (event.pointerType === "touch") return;
      grip = at(event);
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (event.pointerType === "touch") return;
      if (!grip) return point(pane, at(event));
      describe(undefined);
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
    });
  }

  function listenToSearch() {
    const [box, list, message] = [byId("find"), byId("suggestions"), byId("found")];
    const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
    let keys, matches = [], active = 0;

    function suggest() {
      keys ??= units.map((unit) => plain(unit.name));
      const wanted = plain(box.value);
      const rank = ({ row }) =>
        keys[row] === wanted || keys[row].startsWith(`${wanted} (`) || keys[row].endsWith(`(${wanted})`)
          ? 0 : 2 - keys[row].startsWith(wanted);
      matches = !wanted ? [] : units.filter(({ row }) => keys[row].includes(wanted))
        .sort((one, other) => rank(one) - rank(other)).slice(0, MOST_SUGGESTIONS);
      message.textContent = wanted && !matches.length ? `No place matches “${box.value}”.` : "";
      active = 0;
      list.replaceChildren();
      matches.forEach((unit, number) => {
        const option = add(list, "li", unit.name);
        option.id = `suggestion-${number}`;
        option.setAttribute("role", "option");
        option.addEventListener("mousedown", (event) => { event.preventDefault(); go(unit); });
      });
      open(matches.length > 0);
    }

    function open(isOpen) {
      list.hidden = !isOpen;
      box.setAttribute("aria-expanded", isOpen);
      box.setAttribute("aria-activedescendant", isOpen ? `suggestion-${active}` : "");
      [...list.children].forEach((option, number) => option.setAttribute("aria-selected", number === active));
    }

    function go(unit) {
      box.value = unit.name;
      open(false);
      if (unit.left > unit.right) {
        message.textContent = `${unit.name} was left out of the fit, and is not on the map.`;
        return;
      }
      const span = Math.max(unit.right - unit.left, unit.bottom - unit.top, 1);
      moveTo((unit.left + unit.right) / 2, (unit.top + unit.bottom) / 2, Math.max(...data.size) / (8 * span));
      describe(unit, panes[0], middleOf(panes[0]));
    }

    box.addEventListener("input", suggest);
    box.addEventListener("blur", () => open(false));
    box.addEventListener("keydown", (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (list.hidden && (step || event.key === "Enter")) suggest();
      if (event.key === "Escape") open(false);
      if (!matches.length) return;
      if (event.key === "Enter") go(matches[active]);
      if (!step) return;
      event.preventDefault();
      active = (active + step + matches.length) % matches.length;
      open(true);
    });
  }

  for (const pane of panes) {
    listenToMouse(pane);
    listenToFingers(pane);
    listenToKeys(pane);
    new ResizeObserver(() => {
      pane.paint();
      pane.canvas.dataset.ready = "true";
    }).observe(pane.canvas);
  }
  listenToSearch();
  tooltip.parentElement.addEventListener("pointerleave", (event) => {
    if (event.pointerType === "mouse" && getComputedStyle(tooltip).position === "absolute") describe(undefined);
  });
  byId("zoom-in").addEventListener("click", () => zoom(2));
  byId("zoom-out").addEventListener("click", () => zoom(0.5));
  byId("zoom-whole").addEventListener("click", () => moveTo(...Object.values(whole())));
  byId("compare").addEventListener("click", (event) => {
    const areTwo = byId("answer").classList.toggle("two-maps");
    event.target.setAttribute("aria-pressed", areTwo);
    describe(undefined);
    // The next map on the same scale: the fit beside the observed, or another model's.
    const like = data.layers.filter((layer) => layer.topic === panes[0].layer.topic);
    const next = like[(like.indexOf(panes[0].layer) + 1) % like.length];
    panes[1].choose(like.length > 1 ? data.layers.indexOf(next) : 0);
    byId("explore").scrollIntoView({ block: "nearest" });
  });
  for (const button of document.querySelectorAll("[data-column]")) {
    const number = data.layers.findIndex((layer) => layer.column === button.dataset.column);
    button.hidden = number < 0;
    button.addEventListener("click", () => {
      panes[0].choose(number);
      byId("explore").scrollIntoView({ block: "nearest" });
    });
  }
})();
