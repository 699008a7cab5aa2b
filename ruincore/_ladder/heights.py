"""The discounted density g of the ladder heights.

Without volatility g(y) is the integral over x > 0 of exp(-P x) D1 o f(x + y) / c, which by parts is
S - P T S, with S = D1 o sf / c and T the Dickson-Hipp transform. With gains it is the corner of that
matrix which belongs to the model's own state. Volatility convolves it with (c / D) exp(-a y), where
a = c / D + P[0, 0] and D is half the variance: this is g of Zhang, Yang and Li's Theorem 2.
"""

import math

import numpy as np

from .._kernels import dickson_hipp
from .._process import Process
from .._types import Floats
from .flow import Flow, kinks_of
from .passage import Passage
from .spectrum import Transform, extend

_TERMS = 24
_ROUNDING = 8e-16
_CANCELLING = 100.0  # root * y, past which S - P T S loses digits in a heavy tail
_POINTS_AT_ONCE = 20_000


class Heights:
    """g on cells and at points. `scale` is a width over which it changes little."""

    def __init__(self, process: Process, passage: Passage) -> None:
        self.process, self.spectrum, self.error = process, passage.spectrum, passage.error
        self.states = process.arrivals.states
        self.speed = 2 * process.premium / process.volatility**2 if process.volatility else 0.0
        self.layer = self.speed + float(self.spectrum.P[0, 0]) if process.volatility else 0.0
        fastest = max(self.spectrum.norm, self.layer)
        self.scale = min(4 / fastest if fastest else math.inf, *(law.scale for law in process.arrivals.laws))

    def noise(self, flow: Flow, claims: Floats, kernel: Floats, edges: Floats) -> float:
        """The relative error of the mass of g, whose series `kernel` came from the series `claims` of S."""
        if kernel is claims:
            return flow.mass_error + _ROUNDING
        widths = edges[1:] - edges[:-1]
        cancelled = abs(
            float(widths @ claims[..., 0].sum(axis=(1, 2)) / (widths @ kernel[..., 0].sum(axis=(1, 2))))
        )
        share = abs(cancelled - 1) + (self.states > 1)
        swept = 5e-17 * len(widths) * share  # the rounding of each cell goes the same way
        return flow.mass_error + self.error + _ROUNDING * max(1, cancelled) + swept

    def mass(self) -> Floats:
        """G, the integral of g."""
        edges = np.append(0, self.spectrum.beyond())
        if len(edges) == 1:
            edges = np.array([0, self.scale])
        flow = Flow.of_claims(self.process, edges[-1])
        rest = None
        if not self.spectrum.root:
            rest = flow.matrices([law.integrated_tail(edges[-1:]) for law in self.process.arrivals.laws])[0]
        G: Floats = self._transform(flow.series(edges, _TERMS), edges, rest).values[0]
        return G * (self.speed / self.layer) if self.layer else G

    def series(self, edges: Floats, terms: int) -> tuple[Floats, float]:
        """g on the cells, which start at 0, and the relative error of its mass."""
        mesh = extend(edges, self.spectrum.beyond())
        flow = Flow.of_claims(self.process, mesh[-1])
        claims = flow.series(mesh, terms)
        kernel = claims - self._transform(claims, mesh).product
        noise = self.noise(flow, claims, kernel, mesh)
        return (self._diffuse(kernel, mesh)[0] if self.layer else kernel)[: len(edges) - 1], noise

    def density(self, points: Floats) -> tuple[Floats, Floats]:
        """g at the points, and the absolute errors of its rows."""
        distinct, place = np.unique(points, return_inverse=True)
        values, errors = (
            np.empty((len(distinct), self.states, self.states)),
            np.empty((len(distinct), self.states)),
        )
        far = self._first_far(distinct)
        size = max(1, _POINTS_AT_ONCE // len(self.spectrum.P) ** 2)
        for first, end, compute in ((0, far, self._from_survival), (far, len(distinct), self._from_pdf)):
            for start in range(first, end, size):
                part = slice(start, min(start + size, end))
                values[part], errors[part] = compute(distinct[part])
        return np.maximum(values, 0)[place], errors[place]

    def _first_far(self, points: Floats) -> int:
        """The index from which the laws' own densities serve better than their survival functions."""
        laws, root = self.process.arrivals.laws, self.spectrum.root
        if self.layer or not points.size or root * points[-1] < _CANCELLING:
            return len(points)
        reach = points[-1] + self.spectrum.beyond()[-1]
        kinks = kinks_of([law.table(reach) for law in laws], reach)
        return int(points.searchsorted(max(_CANCELLING / root, 2 * kinks.max(initial=0))))

    def _from_survival(self, points: Floats) -> tuple[Floats, Floats]:
        if not self.spectrum.norm and not self.layer:
            values = Flow.of(self.process, []).matrices([self.process.arrivals.laws[0].sf(points)])
            return values, _ROUNDING * values[..., 0]
        edges = self._mesh(points)
        flow, at = Flow.of_claims(self.process, edges[-1]), edges.searchsorted(points)
        claims = flow.series(edges, _TERMS)
        transform = self._transform(claims, edges)
        if self.layer:
            sizes, values = (
                self._diffuse(part, edges)[1][at] for part in (claims, claims - transform.product)
            )
        else:
            sizes = flow.matrices([law.sf(points) for law in self.process.arrivals.laws])
            values = sizes - transform.product_values[at]
        rows = sizes.sum(axis=2)
        rounding = 4 * _ROUNDING * rows.max(axis=1, keepdims=True)
        return values, flow.error * rows + rounding + self.error * values.sum(axis=2)

    def _from_pdf(self, points: Floats) -> tuple[Floats, Floats]:
        """Past all kinks. The cells take the edges of the tables too, so that the densities are smooth."""
        edges = self._mesh(points)
        flow = Flow.of_claims(self.process, edges[-1])
        pieces = np.concatenate([table.edges for table in flow.tables])
        edges = np.union1d(edges, pieces[(pieces > edges[0]) & (pieces < edges[-1])])
        nodes, projection = gauss_projection(_TERMS)
        x = edges[:-1, None] + np.diff(edges)[:, None] * nodes
        series = flow.spread(
            [law.pdf(x.ravel()).reshape(x.shape) @ projection for law in self.process.arrivals.laws]
        )
        values = self._transform(series, edges).values[edges.searchsorted(points)]
        rows = np.abs(values).sum(axis=2)
        return values, (1e-12 + self.error) * rows + 4 * _ROUNDING * rows.max(axis=1, keepdims=True)

    def _mesh(self, points: Floats) -> Floats:
        """Cells that resolve the weights with which g at the sorted points sees S, however rough S is."""
        parts = []
        if self.layer:
            points = np.union1d(0, points)
            back = np.arange(1, 91) * (8 / self.layer)
            parts.append((points[1:, None] - back)[back < np.diff(points)[:, None]])
        ahead = self.spectrum.beyond() if self.spectrum.norm else np.array([self.scale])
        parts += [points, (points[:, None] + ahead)[ahead < np.diff(points, append=np.inf)[:, None]]]
        return np.unique(np.concatenate([*parts, np.nextafter(points[-1:], np.inf)]))

    def _transform(self, series: Floats, edges: Floats, rest: Floats | None = None) -> Transform:
        m, extra = self.states, len(self.spectrum.P) - self.states
        if not extra:
            return self.spectrum.transform(series, edges, rest)
        padded = np.pad(series, [(0, 0), (0, extra), (0, 0), (0, 0)])
        whole = self.spectrum.transform(
            padded, edges, None if rest is None else np.pad(rest, [(0, extra), (0, 0)])
        )
        return Transform(*(part[:, :m] for part in whole))

    def _diffuse(self, series: Floats, edges: Floats) -> tuple[Floats, Floats]:
        """The convolution with (c / D) exp(-a y), on the cells and at the edges: a mirrored transform."""
        signs = (-1.0) ** np.arange(series.shape[-1])
        mirrored = np.ascontiguousarray(series[::-1] * signs * self.speed)
        values = dickson_hipp.sweep(np.array([[self.layer]]), -edges[::-1], mirrored, np.zeros((1, 1)))
        return np.ascontiguousarray(mirrored[::-1] * signs), values[::-1]


def gauss_projection(terms: int) -> tuple[Floats, Floats]:
    """Nodes on [0, 1], and the matrix that takes the values there to a Legendre series."""
    nodes, weights = np.polynomial.legendre.leggauss(terms)
    basis = np.polynomial.legendre.legvander(nodes, terms - 1)
    return (1 + nodes) / 2, weights[:, None] * basis * (np.arange(terms) + 0.5)
