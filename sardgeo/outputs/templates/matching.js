// Which places a reader's words mean. The browser's own collation says which letters are alike.
const collator = new Intl.Collator("en", { sensitivity: "base" });
const LATIN = [..."abcdefghijklmnopqrstuvwxyz"].flatMap((one, _, all) => [one, ...all.map((two) => one + two)]);
const plainLetters = new Map();

// An accent becomes nothing, ø becomes o, and what is no letter or digit becomes a space.
function plainLetter(letter) {
  if (/[^\p{L}\p{N}\p{M}]|[\u02b9-\u02bf]/u.test(letter)) return " ";
  if (collator.compare(`a${letter}`, "a") === 0) return "";
  const lower = letter.toUpperCase().toLowerCase();
  return /\p{Script=Latin}/u.test(lower) && LATIN.find((each) => collator.compare(each, lower) === 0) || lower;
}

function wordsOf(text) {
  let plain = "";
  for (const letter of text.normalize("NFKD")) {
    if (!plainLetters.has(letter)) plainLetters.set(letter, plainLetter(letter));
    plain += plainLetters.get(letter);
  }
  return plain.split(" ").filter(Boolean);
}

const asTyped = (text) => text.normalize().toLowerCase().trim();

function keysOf({ name, label = name, id = "", regions = [] }) {
  // A name in two languages is known by either.
  const names = [...new Set([label, ...label.split(/[/|;]| [-–] /), id, name])].filter(Boolean);
  const words = wordsOf(label);
  return {
    typed: names.map(asTyped), plain: names.map((each) => wordsOf(each).join("")),
    words, joined: words.join(""),
    // A spreadsheet may have taken the zeros off the id that a reader has.
    others: [...regions, id, id.replace(/^0+/, "")].flatMap(wordsOf),
  };
}

// Whether each wanted word begins a word of its own. The longest come first, as they have least choice.
function beginAll(wanted, words) {
  const free = [...words];
  return wanted.every((word) => {
    const at = free.findIndex((each) => each.startsWith(word));
    return at >= 0 && free.splice(at, 1);
  });
}

// The entries that match, the closest first and then the largest. Each has a `name`, and may have
// a `label`, an `id`, `regions` and a `size`.
function matching(entries, text) {
  const [typed, words] = [asTyped(text), wordsOf(text)];
  const [joined, wanted] = [words.join(""), words.toSorted((one, other) => other.length - one.length)];
  const tests = [
    (keys) => keys.typed.includes(typed),
    ...joined ? [
      (keys) => keys.plain.includes(joined),
      (keys) => beginAll(wanted, keys.words) || keys.joined.startsWith(joined),
      (keys) => keys.joined.includes(joined),  // Some scripts have no spaces.
      (keys) => beginAll(wanted, [...keys.words, ...keys.others]),
    ] : [],
  ];
  const rankOf = (entry) => tests.findIndex((passes) => passes(entry.keys ??= keysOf(entry)));
  return entries.map((entry) => ({ entry, rank: rankOf(entry), size: entry.size || 0 }))
    .filter(({ rank }) => rank >= 0)
    .sort((one, other) => one.rank - other.rank || other.size - one.size)
    .map(({ entry }) => entry);
}
