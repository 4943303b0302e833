// Rows of text and numbers as a CSV file. No text is ever run as a formula.
const quoted = (text) => `"${text.replaceAll('"', '""')}"`;

// As write_csv in export.py writes it, for programs and GIS.
const PLAIN_CSV = {
  separator: ",", point: ".",
  text: (text) => /^(\s*[=+\-@]|[\t\r])/.test(text) ? `'${text}` : text,
};

// A spreadsheet splits and reads figures by the reader's locale. It takes 001 for a number and
// "May 1" for a date even in quotes, but not as ="001".
function spreadsheetCsv() {
  const hasDecimalComma = (0.5).toLocaleString(navigator.language).includes(",");
  const staysText = (text) => /^(\p{L}\P{N}*)?$/u.test(text) && !/^(true|false)$/i.test(text);
  return {
    separator: hasDecimalComma ? ";" : ",", point: hasDecimalComma ? "," : ".",
    text: (text) => staysText(text) ? text : `=${quoted(text.replace(/[\r\n]+/g, " "))}`,
  };
}

function saveCsv(name, headings, rows, { separator, point, text }) {
  const cellOf = (cell) => typeof cell === "string" ? quoted(text(cell))
    : Number.isFinite(cell) ? `${cell}`.replace(".", point) : "";
  const lines = [
    headings.map((each) => quoted(PLAIN_CSV.text(each))), ...rows.map((row) => row.map(cellOf)),
  ].map((cells) => `${cells.join(separator)}\r\n`);
  // Excel reads UTF-8 only after a byte-order mark.
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv;charset=utf-8" }));
  Object.assign(document.createElement("a"), { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
