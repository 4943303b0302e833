// What every report's script starts with. The files that follow it share its scope.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

// The reverse of `packed` in web_map.py.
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

function add(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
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

const isTouched = () => matchMedia("(pointer: coarse)").matches;
const signed = (value, decimals = 0) => (value > 0 ? "+" : "") + numeral(value, decimals);

// Gives false if the browser does not allow it.
async function copied(text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    return false;
  }
}

// The Copy button, and the reasons unfolded for print.
{
  const [button, recipe] = [byId("copy"), document.querySelector("#repeat pre")];
  button.hidden = false;
  button.addEventListener("click", async () => {
    getSelection().selectAllChildren(recipe);
    button.textContent = await copied(recipe.textContent) ? "Copied" : "Selected: now press Ctrl+C";
  });
  let folded = [];
  addEventListener("beforeprint", () => {
    folded = [...document.querySelectorAll("details:not([open])")];
    folded.forEach((each) => { each.open = true; });
  });
  addEventListener("afterprint", () => folded.forEach((each) => { each.open = false; }));
}
