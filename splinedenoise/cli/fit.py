"""`splinedenoise fit`."""

import time
from typing import TYPE_CHECKING

import click

from ..errors import FileError, InputError
from .options import (
    check_distinct_outputs,
    force_option,
    json_option,
    penalty_option,
    plot_option,
    quiet_option,
    smoothing_option,
)
from .reports import print_json

if TYPE_CHECKING:
    from ..files.tables import Table

_FILE = click.Path(allow_dash=True, readable=False)


def _node_counts(ctx: click.Context, param: click.Parameter, text: str | None) -> list[int] | None:
    if text is None:
        return None
    counts = [part.strip() for part in text.split(",")]
    if not all(count.isdecimal() and 2 <= int(count) < 2**62 for count in counts):
        raise click.BadParameter(f"{text!r} is not a list of node counts, each at least 2, such as 65 or 129,33.")
    return list(map(int, counts))


@click.command("fit", short_help="Fit a smooth function to scattered samples.")
@click.argument("source", metavar="POINTS", type=_FILE)
@click.argument("target", metavar="OUT", type=_FILE)
@penalty_option("The roughness to penalise. By default biharmonic up to 3-D, and mixed above or on a line.")
@smoothing_option
@click.option("--mesh", callback=_node_counts, metavar="N[,N...]", help="Nodes along every axis, or along each.")
@click.option("--columns", metavar="X[,Y...],VALUE", help="The columns to use, by name or by number from 1.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The tables' decimal mark, where it is ambiguous.")
@click.option("--at", type=_FILE, metavar="POINTS", help="Evaluate at this table's points, not at the mesh nodes.")
@plot_option("Draw the curve or surface with the samples.")
@force_option
@json_option
@quiet_option
def command(
    source: str,
    target: str,
    penalty: str | None,
    smoothing: float | None,
    mesh: list[int] | None,
    columns: str | None,
    decimal: str | None,
    at: str | None,
    plot: str | None,
    force: bool,
    as_json: bool,
    quiet: bool,
) -> None:
    """Recover a function from the noisy samples in the table POINTS: coordinates first, the value last.

    OUT is .csv, .npy or .tif; - is CSV on standard output. Outside the samples' bounding box, the function keeps the
    value at the nearest point of the box.

    \b
    Examples:
      splinedenoise fit survey.csv surface.csv --plot surface.png
      splinedenoise fit survey.csv heights.csv --columns east,north,height --at wanted.csv
    """
    check_distinct_outputs(target, plot, "-" if as_json else None)
    if source == at == "-":
        raise click.UsageError("only one table can be - (standard input).")

    import numpy as np

    from ..files.atomic import output_name
    from ..files.tables import check_table_output, read_table, write_array, write_csv
    from ..plots.drawing import check_plot, save_figure
    from ..plots.fit import fit_figure
    from ..scattered import fit

    started, inputs = time.perf_counter(), [source, at or source]
    kind = check_table_output(target, inputs, force)
    if plot:
        check_plot(plot, inputs, force)
    table = read_table(source, decimal)
    used = _sample_columns(table, columns)
    samples, skipped = table.numbers(used)
    points, values = samples[:, :-1], samples[:, -1]
    unnamed = [*("xyz"[: len(used) - 1] if len(used) <= 4 else (f"x{k}" for k in range(1, len(used)))), "value"]
    names = [table.header[column] or default for column, default in zip(used, unnamed, strict=True)]
    wanted, skipped_at = None, 0
    if at:
        # A lone column of 0,5 looks like two, so it is read as the samples were.
        lone_commas = len(used) == 2 and table.decimal_mark(used) == ","
        places = read_table(at, decimal, lone_commas)
        wanted, skipped_at = places.numbers(_coordinate_columns(places, table, used))

    try:
        spline = fit(points, values, penalty=penalty, smoothing=smoothing, mesh=mesh)
    except InputError as error:
        raise FileError(table.name, error) from error
    result = spline.values if wanted is None else spline(wanted)
    if kind == "csv":
        where = np.meshgrid(*spline.nodes, indexing="ij") if wanted is None else wanted.T
        write_csv(target, names, np.column_stack([column.ravel() for column in (*where, result)]))
    else:
        write_array(target, kind, result)
    if plot:
        save_figure(fit_figure(spline.nodes, spline.values, points, values, names), plot)

    low, high = points.min(axis=0), points.max(axis=0)
    outside = 0 if wanted is None else int(((wanted < low) | (wanted > high)).any(axis=1).sum())
    rms, seconds = float(np.sqrt(np.mean((spline(points) - values) ** 2))), time.perf_counter() - started
    if as_json:
        counts = {"points": len(points), "skipped": skipped, "at_skipped": skipped_at, "at_outside": outside}
        chosen = {"penalty": spline.penalty, "lambda": spline.smoothing, "mesh": spline.values.shape}
        box = {"columns": names, "box": np.column_stack([low, high]).tolist()}
        scores = {"rms_residual": rms, "seconds": seconds, "gcv": spline.gcv}
        print_json({"input": source, "output": target, **box, **counts, **chosen, **scores})
    if not quiet:
        parts = [
            f"{len(points)} points in {len(used) - 1}-D",
            f"{spline.penalty} spline",
            f"lambda {spline.smoothing:.3g}",
        ]
        parts += [f"mesh {' x '.join(map(str, spline.values.shape))}", f"RMS residual {rms:.3g}", f"{seconds:.2f} s"]
        notes = {
            "skipped for a missing value": skipped,
            "of --at skipped": skipped_at,
            "of --at outside the box": outside,
        }
        parts += [f"{count} row{'s' * (count > 1)} {note}" for note, count in notes.items() if count]
        click.echo(f"{output_name(target)}: {', '.join(parts)}", err=True)


def _sample_columns(table: "Table", columns: str | None) -> list[int]:
    used = [table.find(name.strip()) for name in columns.split(",")] if columns else table.filled_columns()
    if len(set(used)) < max(len(used), 2):
        raise FileError(table.name, "a fit needs a column for each coordinate, and another for the value")
    return used


def _coordinate_columns(places: "Table", samples: "Table", used: list[int]) -> list[int]:
    """The columns of --at: those named as the samples' coordinates are, or else by position."""
    names, offered = [samples.header[column].casefold() for column in used[:-1]], [n.casefold() for n in places.header]
    if all(name and name in offered for name in names):
        return [places.find(samples.header[column]) for column in used[:-1]]
    filled = places.filled_columns()
    if not set(filter(None, names)) & set(offered):
        if len(filled) == len(names):
            return filled
        if filled == samples.filled_columns():
            return used[:-1]
    wanted = ", ".join(samples.header[column] for column in used[:-1]) if all(names) else str(len(names))
    raise FileError(places.name, f"expected the samples' coordinate columns ({wanted})")
