// The table of all places, which can be filtered, sorted and saved. It gives a function that takes
// its columns, and words to add to a file's name. A column has a `title` and `figures` by row, and
// may have the `decimals` to show and the `digits` to save. `places` are entries of `matching`.
function listPlaces(places, groupings, visit) {
  const ROWS_AT_ONCE = 60;
  const [region, filter, box] = [byId("filter-region"), byId("filter-name"), document.querySelector("#all-places .scroll")];
  const { tHead: head, tBodies: [body] } = box.firstElementChild;
  const alphabet = new Intl.Collator(undefined, { numeric: true });
  const hasNames = places.some(({ label, id }) => label !== id);
  const texts = [
    ...hasNames ? [{ title: "Place", of: ({ label }) => label }] : [],
    { title: "Id", of: ({ id }) => id },
    ...groupings.map(({ name }, k) => ({ title: name, of: ({ regions }) => regions[k] })),
  ].map((column) => ({ ...column, isText: true }));
  const choices = [{ holds: () => true }];
  let columns, about, listed, order;

  // Three digits of a typical figure, or none after the point if all are whole.
  function usualDecimals(figures) {
    const sizes = figures.map(Math.abs).filter((size) => size > 0).sort();
    if (sizes.every(Number.isInteger)) return 0;
    return Math.min(Math.max(2 - Math.floor(Math.log10(sizes[sizes.length >> 1])), 0), 9);
  }

  function sorted(found) {
    const { of, isText } = columns[order.column];
    const compare = isText ? alphabet.compare : (one, other) => one - other;
    const isKnown = (place) => !Number.isNaN(of(place));
    return [
      ...found.filter(isKnown).sort((one, other) => order.sign * compare(of(one), of(other))),
      ...found.filter((place) => !isKnown(place)),
    ];
  }

  function list() {
    const inRegion = places.filter(choices[region.value].holds);
    listed = filter.value.trim() ? matching(inRegion, filter.value)
      : inRegion.sort((one, other) => (other.size || 0) - (one.size || 0));
    if (order) listed = sorted(listed);
    [...head.rows[0].cells].forEach((cell, column) => cell.setAttribute("aria-sort",
      column !== order?.column ? "none" : order.sign > 0 ? "ascending" : "descending"));
    byId("listed").textContent = `${numeral(listed.length, 0)} of ${numeral(places.length, 0)} places. `
      + "A heading sorts them, and a name opens the place. A saved file has all of these rows.";
    body.replaceChildren();
    box.scrollTop = 0;
    showMore();
  }

  function showMore() {
    for (const place of listed.slice(body.rows.length, body.rows.length + ROWS_AT_ONCE)) {
      const [row, [first, ...others]] = [add(body, "tr"), columns];
      const link = add(Object.assign(add(row, "th"), { scope: "row" }), "a", first.of(place));
      link.href = addressOf({ place: place.id });
      link.addEventListener("click", (event) => {
        if (event.ctrlKey || event.metaKey) return;
        event.preventDefault();
        visit(place);
      });
      for (const { of, isText, decimals } of others) {
        add(row, "td", isText ? of(place) : numeral(of(place), decimals)).classList.toggle("words", Boolean(isText));
      }
    }
  }

  function save(dialect) {
    const cellsOf = (place) => columns.map(({ of, isText, digits = 15 }) => isText ? of(place) : +of(place).toPrecision(digits));
    const name = ["places", choices[region.value].label, ...about].filter(Boolean).join(" ");
    saveCsv(name.replace(/[^\p{L}\p{M}\p{N}]+/gu, "-"), columns.map(({ title }) => title), listed.map(cellsOf), dialect);
  }

  add(region, "option", "All regions").value = 0;
  region.hidden = !groupings.length;
  for (const { name, groups, ofRow } of groupings) {
    const parent = Object.assign(add(region, "optgroup"), { label: name });
    for (const [code, label] of [...groups.entries()].sort((one, other) => alphabet.compare(one[1], other[1]))) {
      add(parent, "option", label).value = choices.push({ label, holds: ({ row }) => ofRow[row] === code }) - 1;
    }
  }
  region.addEventListener("change", list);
  filter.addEventListener("input", list);
  box.addEventListener("scroll", () => box.scrollTop + 2 * box.clientHeight > box.scrollHeight && showMore());
  byId("save-sheet").addEventListener("click", () => save(spreadsheetCsv()));
  byId("save-plain").addEventListener("click", () => save(PLAIN_CSV));

  return (numbers, words = []) => {
    about = words;
    columns = [...texts, ...numbers.map((each) =>
      ({ ...each, of: ({ row }) => each.figures[row], decimals: each.decimals ?? usualDecimals(each.figures) }))];
    head.replaceChildren();
    const row = add(head, "tr");
    columns.forEach(({ title, isText }, column) => {
      const cell = Object.assign(add(row, "th"), { scope: "col", className: isText ? "words" : "" });
      add(cell, "button", title).addEventListener("click", () => {
        order = { column, sign: order?.column === column ? -order.sign : isText ? 1 : -1 };
        list();
      });
    });
    list();
  };
}
