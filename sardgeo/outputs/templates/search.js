// The search box. Each entry has a `name`, and may have a `size` that puts it before its equals.
// `choose` may return a message for the reader.
function listenToSearch(entries, choose) {
  const MOST_SUGGESTIONS = 8;
  const [box, list, message] = [byId("find"), byId("suggestions"), byId("found")];
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
  let keyed, matches = [], active = 0;

  function suggest() {
    keyed ??= entries.map((entry) => ({ entry, key: plain(entry.name), size: entry.size || 0 }));
    const wanted = plain(box.value);
    const rank = ({ key }) =>
      key === wanted || key.startsWith(`${wanted} (`) || key.endsWith(`(${wanted})`)
        ? 0 : 2 - key.startsWith(wanted);
    matches = !wanted ? [] : keyed.filter(({ key }) => key.includes(wanted))
      .sort((one, other) => rank(one) - rank(other) || other.size - one.size)
      .slice(0, MOST_SUGGESTIONS).map(({ entry }) => entry);
    message.textContent = wanted && !matches.length ? `No place matches “${box.value}”.` : "";
    active = 0;
    list.replaceChildren();
    matches.forEach((entry, number) => {
      const option = add(list, "li", entry.name);
      option.id = `suggestion-${number}`;
      option.setAttribute("role", "option");
      option.addEventListener("mousedown", (event) => { event.preventDefault(); go(entry); });
    });
    open(matches.length > 0);
  }

  function open(isOpen) {
    list.hidden = !isOpen;
    box.setAttribute("aria-expanded", isOpen);
    box.setAttribute("aria-activedescendant", isOpen ? `suggestion-${active}` : "");
    [...list.children].forEach((option, number) => option.setAttribute("aria-selected", number === active));
  }

  function go(entry) {
    box.value = entry.name;
    open(false);
    message.textContent = choose(entry) ?? "";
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
