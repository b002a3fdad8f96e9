"""Put the claims of the paper to the test. The same command goes on after an interruption."""

import argparse
import os
import sys
import time
from concurrent import futures
from pathlib import Path

import jaxopt_ia as ia
from experiments.paper import output
from experiments.paper.claims import CLAIMS
from experiments.paper.lab import Lab
from experiments.paper.panels import Panel

_AT_ONCE = 3  # claims. Much of their time goes to compiling, which takes one core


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
    effort.add_argument("--quick", action="store_true", help="small sizes and few runs: a few minutes")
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
    parser.add_argument("--page", type=Path, metavar="FILE", help="also renew docs/paper.md and its page of numbers")
    return parser


def _timed(name: str, lab: Lab) -> tuple[list[Panel], float]:
    begun = time.perf_counter()
    return list(CLAIMS[name].experiment(lab)), time.perf_counter() - begun


def main() -> None:
    parser = _parser()
    options = parser.parse_args()
    if not 0 <= options.seed < 2**64:
        parser.error("--seed must be from 0 to 2**64 - 1")
    if options.page and not options.page.is_file():
        parser.error(f"--page: there is no file {options.page}")
    lab = Lab(options.out.expanduser().absolute(), options.quick, options.scale, options.seed)
    pool = futures.ThreadPoolExecutor(_AT_ONCE)
    try:
        lab.folder.mkdir(parents=True, exist_ok=True)
        names = {pool.submit(_timed, name, lab): name for name in dict.fromkeys(options.only or CLAIMS)}
        for future in futures.as_completed(names):
            name, (panels, seconds) = names[future], future.result()
            finding = output.record(CLAIMS[name], panels, lab.name, lab.folder)
            output.collect(lab.folder)
            print(f"{name:22}{finding.verdict:14}{seconds:6.0f} s", flush=True)
        if options.page:
            output.update_page(options.page, lab.folder)
    except (ia.InputError, OSError) as error:
        parser.exit(2, f"Error: {error}\n")
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from here.", file=sys.stderr, flush=True)
        os._exit(130)  # a normal exit would wait for a compilation to end
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    print(f"The figures and numbers are in {options.out / 'results.md'}, beside verdicts.csv.")


if __name__ == "__main__":
    main()
