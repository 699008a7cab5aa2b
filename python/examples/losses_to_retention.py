"""From a column of losses to the capital, the premium and the retention, and how sure they are.

Without --csv the losses are simulated.
"""

import argparse
import csv
import math
from pathlib import Path

import numpy as np
from scipy import stats

import ruincore as rc

TARGET = 0.005
LOADING = 0.2
REINSURER_LOADING = 0.3


def number(text):
    try:
        return float(text)
    except ValueError:
        return math.nan


def read_losses(path, column):
    """One column, by default the last, of a comma-separated file with a header."""
    with path.open(newline="", encoding="utf-8-sig") as file:
        reader = csv.reader(file)
        header = [name.strip() for name in next(reader, [])]
        if not header or not math.isnan(number(header[-1])):
            raise ValueError("its first line must name the columns")
        if column is not None and column not in header:
            raise ValueError(f"it has no column {column!r}, only {header}")
        place = -1 if column is None else header.index(column)
        losses = []
        for row in filter(None, reader):
            if len(row) != len(header):
                raise ValueError(f"line {reader.line_num} has {len(row)} fields, not {len(header)}")
            losses.append(number(row[place]))
            if not 0 <= losses[-1] < math.inf:
                raise ValueError(f"line {reader.line_num} has {row[place]!r}, which is not a loss")
    if len(set(losses)) < 2:
        raise ValueError("it has fewer than two different losses")
    return np.array(losses)


def study(losses, years, resamples):
    """Print the study, and return the gross model and the best treaty."""
    book = rc.CramerLundberg(len(losses) / years, rc.Empirical(losses), loading=LOADING)
    capital = book.required_capital(TARGET)
    print(f"{book.rate:.0f} claims a year, of mean {losses.mean():.4g}; premium {book.premium:.5g}\n")
    print(f"Capital for a {TARGET:.1%} chance of ruin, ever:  {capital:.5g}")
    print(f"The same within one year:               {book.required_capital(TARGET, horizon=1):.5g}")
    print(f"Premium that would halve the capital:   {book.required_premium(capital / 2, TARGET):.5g}")

    best = rc.optimal_retention(book, rc.ExcessOfLoss, loading=REINSURER_LOADING, probability=TARGET)
    print(f"\nBest retention at a reinsurer's loading of {REINSURER_LOADING:.0%}: {best.retention:.4g}")
    print(f"It leaves a premium of {best.model.premium:.5g} and needs a capital of {best.value:.5g}\n")

    for name, model in (("gross", book), ("net", best.model)):
        band = rc.bootstrap(lambda model: model.required_capital(TARGET), model, resamples=resamples, rng=1)
        print(
            f"95% interval for the {name} capital: {band.lower:.4g} to {band.upper:.4g} "
            f"({band.unprofitable} of {resamples} resamples have no net profit)"
        )
    return book, best


def draw(book, best, resamples, path):
    levels = np.linspace(0, 1.5 * book.required_capital(TARGET), 200)
    ax = None
    for name, model in (("gross", book), (f"net of retention {best.retention:.3g}", best.model)):
        band = rc.bootstrap(lambda model: model.ruin_probability(levels), model, resamples=resamples, rng=1)
        ax = band.plot(ax, label=name)
    ax.axhline(TARGET, color="gray", linestyle=":")
    ax.set(yscale="log", ylim=(TARGET / 100, 1), ylabel="ruin probability, with its 95% band")
    ax.figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--csv", type=Path, help="a comma-separated file of losses, with a header")
    parser.add_argument("--column", help="the column of losses (default: the last)")
    parser.add_argument("--years", type=float, help="the time in which the file's losses occurred")
    parser.add_argument("--resamples", type=int, default=200, help="bootstrap resamples (default: 200)")
    parser.add_argument("--plot", type=Path, help="save the ruin curves to this picture; needs matplotlib")
    options = parser.parse_args()
    if options.csv is None:
        if options.years is not None or options.column is not None:
            parser.error("--years and --column belong with --csv")
        losses, years = stats.lognorm(1.1, scale=2).rvs(2000, random_state=np.random.default_rng(1)), 10
        print(f"{len(losses)} simulated lognormal losses, standing for {years} years")
    else:
        try:
            losses, years = read_losses(options.csv, options.column), options.years
        except (OSError, ValueError, csv.Error) as error:
            parser.error(f"cannot read {options.csv}: {error}")
        if years is None or not 0 < years < math.inf:
            parser.error("--csv needs a positive --years, to find the number of claims a year")
        print(f"{len(losses)} losses from {options.csv}, over {years:g} years")
    try:
        book, best = study(losses, years, options.resamples)
        if options.plot:
            draw(book, best, options.resamples, options.plot)
    except (ImportError, OSError, ValueError) as error:
        parser.exit(1, f"{parser.prog}: error: {error}\n")


if __name__ == "__main__":
    main()
