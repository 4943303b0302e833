"""Draw docs/images/readme_map.png: each force's part in the growth of the synthetic sample."""

from pathlib import Path

import sardgeo as sg

PICTURE = Path(__file__).parent.parent / "docs" / "images" / "readme_map.png"


def main() -> None:
    dates = {"start": "inc_2010", "end": "inc_2020", "tau": 10}
    model = sg.SARD(sg.load_example(), **dates, values="total", topography="alt_km", id="code")
    sg.plot_comparison(model.fit("trajectory", h_a=15, h_r=45)).savefig(PICTURE, dpi=130)


if __name__ == "__main__":
    main()
