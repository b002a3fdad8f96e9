"""Put the claims of the paper to the test. The same command goes on after an interruption."""

import argparse
import os
import sys
import time
from pathlib import Path

import jaxopt_ia as ia
from experiments.paper import output
from experiments.paper.claims import CLAIMS
from experiments.paper.lab import Lab


def _claim(typed: str) -> str:
    name = "-".join(typed.lower().replace("_", " ").split())
    if name not in CLAIMS:
        raise argparse.ArgumentTypeError(f"unknown claim {typed!r}. Choose from: {', '.join(CLAIMS)}")
    return name


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m experiments.paper", description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for runs, figures and verdicts.csv")
    parser.add_argument(
        "--only", nargs="+", action="extend", type=_claim, metavar="CLAIM", help=f"any of: {', '.join(CLAIMS)}"
    )
    effort = parser.add_mutually_exclusive_group()
    effort.add_argument("--quick", action="store_true", help="small sizes and few runs: minutes, not an hour")
    effort.add_argument(
        "--scale",
        nargs="?",
        type=int,
        choices=[1, 2, 4, 8],
        const=2,
        default=1,
        help="for a GPU: sizes up to K times as large, and K*K times the runs (K is 2 if left out)",
    )
    parser.add_argument("--seed", type=int, default=0, help="for an independent replication (default: 0)")
    parser.add_argument("--page", type=Path, metavar="FILE", help="also renew the numbers and figures of docs/paper.md")
    return parser


def main() -> None:
    parser = _parser()
    options = parser.parse_args()
    if not 0 <= options.seed < 2**64:
        parser.error("--seed must be from 0 to 2**64 - 1")
    if options.page and not options.page.is_file():
        parser.error(f"--page: there is no file {options.page}")
    lab = Lab(options.out.expanduser().absolute(), options.quick, options.scale, options.seed)
    try:
        lab.folder.mkdir(parents=True, exist_ok=True)
        for name in dict.fromkeys(options.only or CLAIMS):
            begun, claim = time.perf_counter(), CLAIMS[name]
            finding = output.record(claim, list(claim.experiment(lab)), lab.name, lab.folder)
            output.collect(lab.folder)
            print(f"{name:20}{finding.verdict:14}{time.perf_counter() - begun:6.0f} s", flush=True)
        if options.page:
            output.update_page(options.page, lab.folder)
    except (ia.InputError, OSError) as error:
        parser.exit(2, f"Error: {error}\n")
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from here.", file=sys.stderr, flush=True)
        os._exit(130)  # a normal exit would wait for a compilation to end
    print(f"The figures and numbers are in {options.out / 'results.md'}, beside verdicts.csv.")


if __name__ == "__main__":
    main()
