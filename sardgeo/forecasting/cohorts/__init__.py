"""Ages: each cohort is carried forward a year at a time, at rates learnt from the map's past."""
