"""Prints the papers' figures beside ours, and fails unless every one passes.

A figure must agree with the paper's, or differ for a stated reason and lie in a band, which is
printed in brackets. A figure outside its band fails in either case.

Each paper_NAME.py here has `cells(quick)`, which yields `Cell`s from a seeded simulation.
"""

import argparse
import sys
from importlib import import_module
from itertools import groupby
from pathlib import Path

HERE = Path(__file__).resolve().parent
PAPERS = sorted(path.stem.removeprefix("paper_") for path in HERE.glob("paper_*.py"))


def compare(paper: str, quick: bool) -> bool:
    seen = []
    cells = import_module(f"paper_{paper}").cells(quick)
    for table, group in groupby(cells, key=lambda cell: cell.table):
        print(f"\n{f'{paper}: {table}':<52} {'paper':>9} {'ours':>9} {'s.e.':>8} {'gap':>7}")
        for cell in group:
            print(cell.line, flush=True)
            seen.append(cell)
    passed = [cell for cell in seen if cell.passes]
    agreed = sum(cell.agrees for cell in passed)
    print(
        f"\n{paper}: {agreed} of {len(seen)} cells agree; {len(passed) - agreed} differ for a "
        f"stated reason and lie in their band; {len(seen) - len(passed)} fail"
    )
    return 0 < len(passed) == len(seen)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python benchmarks/papers", description=__doc__)
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"of {', '.join(PAPERS)}")
    parser.add_argument("--quick", action="store_true", help="a few cells, in a few seconds")
    arguments = parser.parse_args()
    if unknown := set(arguments.papers) - set(PAPERS):
        parser.error(f"there is no paper {unknown.pop()}; choose from {', '.join(PAPERS)}")
    # For support.runs, and the plain references.
    sys.path.append(str(HERE.parents[1] / "tests"))
    results = [compare(paper, arguments.quick) for paper in arguments.papers or PAPERS]
    return 0 if all(results) else 1


sys.exit(main())
