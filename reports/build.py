"""Make the example reports and the README's picture: ``python -m reports.build [--out FOLDER]``."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

import polycp
from polycp import datasets, simulate

ROOT = Path(__file__).resolve().parents[1]
NILE = "volume ~ poly(year, 0)"


def write_reports(folder: Path) -> Iterator[Path]:
    nile = polycp.fit(NILE, datasets.nile())
    weekly = datasets.co2().dropna()
    monthly = weekly.groupby(weekly["date"].dt.to_period("M"))["co2"].mean().reset_index()
    co2 = polycp.fit("co2 ~ date", monthly, fixed="C(month(date))", continuity="auto")
    names = {"infl": "inflation", "realint": "real interest", "tbilrate": "Treasury bill"}
    rates = datasets.macrodata().rename(columns=names | {"unemp": "unemployment"})
    rates = rates.melt("date", [*names.values(), "unemployment"], "series", "rate")
    groups = polycp.fit_many("rate ~ poly(date, 0)", rates, by="series")
    for suffix in ("html", "pdf"):
        title = "The Nile's annual flow at Aswan"
        yield nile.report(folder / f"nile.{suffix}", title=title, comparison=True)
        yield co2.report(folder / f"co2.{suffix}", title="Carbon dioxide at Mauna Loa")
        yield groups.report(folder / f"rates.{suffix}", title="Four US rates, 1959 to 2009")


def write_picture(path: Path) -> Path:
    curves = simulate.Signal(
        400, indices=[130, 270], coefficients=[2, -14, -60], jumps=[[5, 0, 110], [0, -60, 0]]
    )
    fits = {
        "The Nile's flow": polycp.fit(NILE, datasets.nile()),
        "A simulated jump and kink": polycp.fit(
            "y ~ poly(t, 2)", curves.sample(sigma=0.8), continuity="auto"
        ),
    }
    figure = Figure((10, 3.2), layout="constrained")
    for ax, (title, result) in zip(figure.subplots(1, 2), fits.items(), strict=True):
        result.plot(ax=ax).get_legend().remove()
        ax.set_title(f"{title}:  {result.formula}", loc="left", fontsize="medium")
        ax.spines[["top", "right"]].set_visible(False)
    legend = ax.get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=130, metadata={"Software": None})
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="default: reports/ and docs/images/")
    out = parser.parse_args().out
    if out:
        out.mkdir(parents=True, exist_ok=True)
    for path in write_reports(out or ROOT / "reports"):
        print(path)
    print(write_picture((out or ROOT / "docs" / "images") / "fit.png"))


if __name__ == "__main__":
    main()
