"""Measure the rules that choose the penalty, and print the tables of docs/accuracy.md."""

from functools import partial
from pathlib import Path

from benchmarks.common import repeat, show, study_parser
from benchmarks.selection import cost, curves, evidence, noise, paper, real

SIMPLE = {
    "independent": evidence.independent,
    "lengths": evidence.lengths,
    "faint": evidence.faint_walks,
    "known": evidence.known_dates,
    "cubic": curves.cubic,
    "abrupt": curves.abrupt,
}
STUDIES = ("paper", "refinement", "noise", "further", *SIMPLE, "cost", "real")
SAVED = Path(__file__).with_name("paper_results.csv")


def main() -> None:
    parser = study_parser(__doc__, runs=100, seed=2020)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)} (default all)")
    parser.add_argument("--tcpd", type=Path, help="the folder of annotated series, for 'real'")
    parser.add_argument("--delays", type=Path, help="the file of labelled traces, for 'real'")
    parser.add_argument("--m3", type=Path, help="the file of series with dates, for 'real'")
    parser.add_argument("--degrees", type=int, nargs="+", default=[1, 0, 3], help="for 'noise'")
    parser.add_argument("--save", action="store_true", help=f"rewrite {SAVED.name}")
    arguments = parser.parse_args()
    chosen = arguments.studies or STUDIES
    if unknown := [name for name in chosen if name not in STUDIES]:
        parser.error(f"there is no study {unknown[0]!r}; choose from {', '.join(STUDIES)}")
    if arguments.tcpd and not (arguments.tcpd / "annotations.json").is_file():
        parser.error(f"{arguments.tcpd} has no annotations.json")
    runner = partial(repeat, runs=arguments.runs, jobs=arguments.jobs, seed=arguments.seed)

    if "paper" in chosen:
        table = paper.study(runner)
        show("The paper's cells", table.loc[:, ~table.columns.str.endswith("_se")])
        show("The paper's cells, together", paper.digest(table), digits=4)
        if arguments.save:
            table.to_csv(SAVED, index=False, float_format="%.5f")
    if "refinement" in chosen:
        show("Step two", paper.refinement(runner), digits=4)
    for degree in arguments.degrees if "noise" in chosen else ():
        show(f"No change, degree {degree}", noise.false_alarms(runner, noise.UNCHANGED, degree))
        show(f"One change, degree {degree}", noise.power(runner, noise.CHANGED, degree))
    if "further" in chosen:
        show("No change, further noise", noise.false_alarms(runner, noise.FURTHER_UNCHANGED, 1))
        show("Further changes", noise.power(runner, noise.FURTHER_CHANGED, 1))
    for name in (name for name in chosen if name in SIMPLE):
        show(name.capitalize(), SIMPLE[name](runner))
    if "cost" in chosen:
        show("200 rows, over ARIMA(1, 0, 1)", cost.short(arguments.seed))
        show("100,000 rows, over a given penalty", cost.long(arguments.seed))
    data = {"tcpd": real.annotated, "delays": real.delays, "m3": real.interventions}
    for name, study in data.items() if "real" in chosen else ():
        if path := getattr(arguments, name):
            show(f"Real series: {name}", study(path))
        else:
            print(f"\nSome real series were left out: give them with --{name}.")


if __name__ == "__main__":
    main()
