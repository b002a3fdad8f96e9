"""The commands. They import JAX only once they run."""

import shlex
import sys
from typing import Annotated, Any

import typer

import jaxopt_ia

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_Algorithm = Annotated[str, typer.Argument(metavar="ALGORITHM", help='Such as ea or "opt-ia:mu=10,tau=n**2".')]
_Problem = Annotated[str, typer.Argument(metavar="PROBLEM", help="Such as onemax:n=100 or cliff:n=40,d=n/5.")]
_Start = Annotated[
    str | None, typer.Option(metavar="BITS", help='The initial cells, as 0110 or "1^1 0^(n-1)".', show_default="random")
]
_Folder = Annotated[list[str], typer.Argument(metavar="PATH...", help="Folders of studies, and files of run --out.")]
_Device = Annotated[
    str | None, typer.Option(metavar="NAME", help="cpu, gpu, gpu:1 or gpu:0,gpu:1.", show_default="auto")
]
_Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the table.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"jaxopt-ia {jaxopt_ia.__version__}")
        raise typer.Exit


def _tell(text: str) -> None:
    """For a person at a terminal. Scripts and logs get nothing."""
    if sys.stderr.isatty():
        print(text, file=sys.stderr)


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Runtime distributions of Opt-IA and other randomised search heuristics."""


@app.command()
def run(
    algorithm: _Algorithm,
    problem: _Problem,
    runs: Annotated[str, typer.Option(metavar="N", help="The number of independent runs.")] = "1000",
    budget: Annotated[str, typer.Option(metavar="N", help="Evaluations for each run; a formula in n works.")] = "1e7",
    seed: Annotated[str, typer.Option(metavar="N", help="From 0 to 2**64 - 1.")] = "0",
    start: _Start = None,
    engine: Annotated[str, typer.Option(metavar="NAME", help="auto, chain, levels, flips, strides or bits.")] = "auto",
    out: Annotated[str | None, typer.Option(metavar="FILE", help="Save every run as .csv or .parquet.")] = None,
    plot: Annotated[str | None, typer.Option(metavar="FILE", help="Save plots as .png, .svg or .pdf.")] = None,
    trace: Annotated[bool, typer.Option("--trace", help="Keep every improvement, for --plot and Parquet.")] = False,
    json: _Json = False,
    device: _Device = None,
) -> None:
    """Simulate an algorithm on a problem and print the distribution of its runtime."""
    from jaxopt_ia._cli import cache, output

    cache.configure_jax()
    writers: list[tuple[Any, str]] = []
    if out is not None:
        from jaxopt_ia._results import files

        writers.append((files, out))
    if plot is not None:
        from jaxopt_ia._plots import figures

        writers.append((figures, plot))
    for writer, path in writers:
        writer.check_destination(path)
    result = jaxopt_ia.simulate(
        algorithm, problem, runs=runs, budget=budget, seed=seed, start=start, engine=engine, trace=trace, device=device
    )
    try:
        for writer, path in writers:
            writer.save(result, path)
    finally:  # neither a full disk nor a closed pipe costs both the files and the summary
        print(output.as_json(result.summary()) if json else output.result_text(result))


@app.command()
def exact(algorithm: _Algorithm, problem: _Problem, start: _Start = None, json: _Json = False) -> None:
    """Compute the runtime distribution of a (1+1) algorithm from its Markov chain, with no sampling."""
    from jaxopt_ia._cli import output

    fields = output.exact_fields(jaxopt_ia.exact(algorithm, problem, start=start))
    print(output.as_json(fields) if json else output.exact_text(fields))


@app.command()
def study(
    file: Annotated[str, typer.Argument(metavar="FILE.toml", help="The algorithms, problems and sizes.")],
    out: Annotated[str, typer.Option(metavar="DIR", help="The study's folder. Runs that it holds are not repeated.")],
    workers: Annotated[str | None, typer.Option(metavar="N", help="Start a local Dask cluster.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use a running Dask cluster.")] = None,
    device: _Device = None,
) -> None:
    """Run a grid of simulations into a folder. The same command resumes or extends it."""
    from jaxopt_ia._cli import cache
    from jaxopt_ia._studies.grid import read_grid
    from jaxopt_ia._studies.running import chosen_cluster, run_grid

    cluster = workers is not None or scheduler is not None
    cache.configure_jax(only_cpu=cluster)
    # A local worker sees only the device that it was given.
    asked = device if workers is None or device is None else "cpu" if device.strip().lower() == "cpu" else None
    print(run_grid(read_grid(file), out, chosen_cluster(workers, scheduler, device), progress=True, device=asked))
    _tell(f"\nFor rankings and plots: jaxopt-ia report {shlex.quote(out)} --out report.html")


@app.command()
def report(
    folder: _Folder,
    out: Annotated[str, typer.Option(metavar="FILE.html", help="The page to write.")],
    bound: Annotated[str | None, typer.Option(metavar="FORMULA", help='Also divide runtimes by, say, "n**2".')] = None,
    figures: Annotated[str | None, typer.Option(metavar="DIR", help="Also save each figure there as PDF.")] = None,
) -> None:
    """Write rankings, plots and comparisons as one HTML page."""
    from jaxopt_ia._studies.loading import load

    load(folder).report(out, bound=bound, figures=figures)
    _tell(f"Wrote {out}. Open it in a browser.")


@app.command()
def export(
    folder: _Folder,
    out: Annotated[str, typer.Option(metavar="PATH", help="A file, or a new folder for ioh.")],
    format: Annotated[
        str,
        typer.Option(metavar="NAME", help="csv or ioh (IOHprofiler) for the runs; latex or markdown for the summary."),
    ] = "csv",
    runs: Annotated[str | None, typer.Option(metavar="N", help="Only the first N runs of each setting.")] = None,
) -> None:
    """Write the runs in another format, or their summary as a table."""
    from jaxopt_ia._studies.loading import load

    load(folder).export(out, format=format, runs=runs)
    _tell(f"Wrote {out}.")


@app.command()
def devices(
    check: Annotated[bool, typer.Option("--check", help="Hold each against the CPU and exact, and time it.")] = False,
    device: _Device = None,
) -> None:
    """List the devices, and check that they can be trusted."""
    from jaxopt_ia._cli import cache, devices

    cache.configure_jax()
    print(devices.listing())
    failed = False
    for holds, line in devices.check(device) if check else ():
        print(line, flush=True)
        failed |= not holds
    raise typer.Exit(int(failed))


@app.command("list")
def list_() -> None:
    """Show the algorithms, the problems, their keys, and the devices found."""
    from jaxopt_ia._cli.catalogue import print_catalogue

    print_catalogue()
