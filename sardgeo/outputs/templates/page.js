// The Copy button, and the reasons unfolded for print.
(function () {
  "use strict";
  const [button, recipe] = [document.getElementById("copy"), document.querySelector("#repeat pre")];
  button.hidden = false;
  button.addEventListener("click", async () => {
    getSelection().selectAllChildren(recipe);
    try {
      await navigator.clipboard.writeText(recipe.textContent);
      button.textContent = "Copied";
    } catch {
      button.textContent = "Selected: now press Ctrl+C";
    }
  });
  let folded = [];
  addEventListener("beforeprint", () => {
    folded = [...document.querySelectorAll("details:not([open])")];
    folded.forEach((each) => { each.open = true; });
  });
  addEventListener("afterprint", () => folded.forEach((each) => { each.open = false; }));
})();
