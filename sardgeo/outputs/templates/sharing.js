// The chosen place's link, as in report.html#place=015146, and its print on one page.
function addressOf(link) {
  const address = new URL(location);
  address.hash = link ? new URLSearchParams(link) : "";
  return address.href;
}

function showLink(link) {
  byId("copy-link").textContent = "Copy link";
  try {
    history.replaceState(null, "", addressOf(link));
  } catch {
    // A page in a sandboxed frame may not change its address.
  }
}

// `link` gives the chosen place's, and `followLink` says whether it found the place of one.
function listenToSharing({ map, link, followLink, frameChosen }) {
  function follow() {
    const wanted = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
    const name = wanted.place ?? wanted.sum;
    if (name === undefined) return;
    const message = followLink(wanted) ? "" : `The link is to “${name}”, which this report does not have.`;
    if (map) byId("found").textContent = message;
  }
  addEventListener("hashchange", follow);
  follow();

  byId("copy-link").addEventListener("click", async ({ target }) => {
    showLink(link());
    target.textContent = await copied(addressOf(link())) ? "Copied" : "Copy it from the address bar";
  });
  byId("print-card").addEventListener("click", async () => {
    map?.describe(undefined);
    document.body.classList.add("one-page");
    scrollTo(0, 0);
    frameChosen();
    map?.repaint();
    // The charts are redrawn in the first frame.
    await new Promise(requestAnimationFrame);
    await new Promise(requestAnimationFrame);
    print();
  });
  function goBack() {
    if (!document.body.classList.contains("one-page")) return;
    document.body.classList.remove("one-page");
    byId("card").scrollIntoView({ block: "nearest" });
  }
  byId("back").addEventListener("click", goBack);
  // A phone may say this before it has drawn the page.
  addEventListener("afterprint", () => isTouched() || goBack());
}
