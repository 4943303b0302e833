// The search box, over entries as `matching` takes them. `choose` may return a message for the reader.
function listenToSearch(entries, choose) {
  const MOST_SUGGESTIONS = 8;
  const [box, list, message] = [byId("find"), byId("suggestions"), byId("found")];
  let matches = [], active = 0;

  function suggest() {
    const wanted = box.value.trim();
    matches = wanted ? matching(entries, wanted).slice(0, MOST_SUGGESTIONS) : [];
    message.textContent = wanted && !matches.length ? `No place matches “${box.value}”.` : "";
    active = 0;
    list.replaceChildren();
    matches.forEach((entry, number) => {
      const option = add(list, "li", entry.name);
      if (entry.regions?.length) add(option, "small", entry.regions.join(", "));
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
    // A phone's keyboard would cover the card.
    if (isTouched()) box.blur();
    message.textContent = choose(entry) ?? "";
  }

  box.addEventListener("input", suggest);
  box.addEventListener("blur", () => open(false));
  box.addEventListener("keydown", (event) => {
    if (event.isComposing) return;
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
