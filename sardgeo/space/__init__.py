"""From geometry to centres, areas, borders and neighbours."""
