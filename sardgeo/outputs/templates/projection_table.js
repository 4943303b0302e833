// A projection's columns in the table of all places, for the variant and the year that are shown.
if (map) {
  const places = areas.slice(0, wholeMap).map((area) => ({ ...area, row: area.number }));
  const showColumns = listPlaces(places, map.groupings, ({ row }) => visit(row));

  function showTable() {
    const variant = variants.length > 1 ? [variants[shown.variant]] : [];
    const when = [years[shown.year], ...variant].join(", ");
    const columnsOf = (series) => {
      const all = places.map(({ row }) => figuresOf(row, series));
      const column = (title, of, decimals = 0) =>
        ({ title: series.label ? `${series.label}: ${title}` : title, figures: Float64Array.from(all, of), decimals });
      const levels = [
        column(`${years[0]} (${counted})`, ({ start }) => start),
        column(`${when} (${counted})`, ({ total }) => total),
        column(`Lower limit of the ${data.interval}`, ({ lower }) => lower),
        column(`Upper limit of the ${data.interval}`, ({ upper }) => upper),
      ];
      return series.label ? levels : [
        ...levels,
        column(`Change (${counted})`, ({ change }) => change),
        { ...column("Change (%)", ({ change, start }) => start > 0 ? 100 * change / start : NaN, 1), digits: 6 },
        column("Chance of decline (%)", ({ chance, total }) => Number.isNaN(total) ? NaN : chance),
      ];
    };
    showColumns(data.series.flatMap(columnsOf), [years[shown.year], ...variant]);
  }

  showTable();
  document.addEventListener("switched", showTable);
}
