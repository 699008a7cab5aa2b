"""What is public is released for good, so it changes only on purpose.

After adding to it, run this file as a script to rewrite public_surface.txt.
"""

import dataclasses
import inspect
import pkgutil
from pathlib import Path

from scipy import stats

import ruincore as rc

LISTING = Path(__file__).with_name("public_surface.txt")


def returned_objects():
    """One of each kind that has no name in `ruincore.__all__`."""
    model = rc.CramerLundberg(1, stats.expon(), loading=0.2)
    paths = model.sample_paths(1, 1, paths=1, rng=1)
    return [
        model.asymptotic(1),
        model.ladder(),
        model.simulate(1, paths=100, rng=1),
        paths,
        paths[0],
        rc.bootstrap(sum, [1, 2, 3], resamples=100, rng=1),
        rc.optimal_retention(model, rc.QuotaShare, loading=0.3, u=10),
    ]


def call(function):
    """The parameters with their defaults, without annotations or `self`."""
    parameters = inspect.signature(function).parameters.values()
    return str(
        inspect.Signature([each.replace(annotation=each.empty) for each in parameters if each.name != "self"])
    )


def members(kind, attributes=()):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for name in {*dir(kind), *fields, *attributes} - set(dir(Exception)):
        if not name.startswith("_"):
            member = getattr(kind, name, None)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            yield f"{kind.__name__}.{name}{call(member) if is_method else ''}"


def exported(module, prefix=""):
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            yield from exported(thing, f"{name}.")
        elif inspect.isclass(thing):
            yield name if issubclass(thing, Warning) else name + call(thing)
            yield from members(thing)
        else:
            yield prefix + name + call(thing)


def surface():
    returned = [line for each in returned_objects() for line in members(type(each), dir(each))]
    return sorted([*exported(rc), *returned])


def test_the_public_surface_is_the_listed_one():
    listed, found = set(LISTING.read_text().splitlines()), set(surface())
    assert not listed - found, "these are gone or changed, which may break users' programs"
    assert not found - listed, f"these are new; if they are meant to be public, run {Path(__file__).name}"


def test_only_two_modules_are_public():
    modules = [module.name for module in pkgutil.iter_modules(rc.__path__)]
    assert [name for name in modules if not name.startswith("_")] == ["penalties", "volterra"]


if __name__ == "__main__":
    LISTING.write_text("\n".join(surface()) + "\n")
