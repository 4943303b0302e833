"""Ages in a projection: the table that is given, and the figures by age that come of it."""
