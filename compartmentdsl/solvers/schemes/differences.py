"""Upwind, Lax-Wendroff and the box scheme, each as a balance of what crosses the edges of the cells."""

from __future__ import annotations

import numpy as np

from ...compiler.kernel import address_of
from ...diagnostics import RunError
from ...tables.arrays import Floats
from ..programs import routines
from .fitness import misfit
from .scheme import Scheme
from .terms import Band, Rates


class Upwind(Scheme):
    """An Euler step of the reactions, and then each edge passes on a share of the cell behind it."""

    def step(self, t: float, end: float, z: Floats) -> Floats:
        terms, h = self.terms, end - t
        edges = terms.ends(z)
        rates = terms.rates(t, z, edges)
        if terms.reads_edges:
            edges = terms.ends(z + h * rates.reactions)
            rates = terms.rates(t, z, edges)
        reacted, speeds, faces = z + h * rates.reactions, terms.speeds(t, z), []
        for band, speed in zip(terms.bands, speeds, strict=True):
            padded = _padded(band, band.of(reacted))
            faces.append(np.where(speed > 0, padded[:, :-1], padded[:, 1:]))
            if terms.reads_edges and not band.is_periodic:
                faces[-1][:, :: band.cells] = edges[band.rows]
        return _across(terms.bands, z, h, rates, speeds, faces)


class LaxWendroff(Scheme):
    """Richtmyer's two steps: to the edges of the cells at the half step, and then across them."""

    def step(self, t: float, end: float, z: Floats) -> Floats:
        terms, half = self.terms, (end - t) / 2
        edges = terms.ends(z)
        rates = terms.rates(t, z, edges)
        middle, faces = z + half * rates.reactions, []
        for band, speeds in zip(terms.bands, terms.speeds(t, z), strict=True):
            density = _padded(band, band.of(middle))
            flux = _padded(band, band.of(z) * (speeds[:, 1:] + speeds[:, :-1]) / 2)
            faces.append((density[:, 1:] + density[:, :-1]) / 2 - half * (flux[:, 1:] - flux[:, :-1]))
            band.of(middle)[:] += half * _arriving(band, speeds, faces[-1], rates)
            edges[band.rows] = faces[-1][:, :: band.cells]
        rates, speeds_now = terms.rates(t + half, middle, edges), terms.speeds(t + half, middle)
        return _across(terms.bands, z, 2 * half, rates, speeds_now, faces)


class Box(Scheme):
    """Keller's box: the balance at the middle of each cell and step, where the density is the mean of its two edges."""

    def step(self, t: float, end: float, z: Floats) -> Floats:
        terms, half = self.terms, (end - t) / 2
        middle, edges = z, terms.ends(z)
        damping = half * np.maximum(terms.losses(t, z), 0)
        for attempt in self.attempts():
            rates, speeds = terms.rates(t + half, middle, edges), terms.speeds(t + half, middle)
            known, weight = z + half * rates.reactions + damping * middle, 1 + damping
            guess, faces = known / weight, []
            for band, speed in zip(terms.bands, speeds, strict=True):
                self._check(band, speed, t + half)
                band.of(known)[:, -1] += half * rates.inflows[band.rows, 1]
                face, courant = np.empty_like(speed), 2 * half * speed
                face[:, 0] = rates.inflows[band.rows, 0] / speed[:, 0]
                arrays = map(address_of, (courant, band.of(known), band.of(weight), face))
                routines("sweeps").call["box"](len(face), band.cells, *arrays)
                band.of(guess)[:] = (face[:, 1:] + face[:, :-1]) / 2
                edges[band.rows] = face[:, :: band.cells]
                faces.append(face)
            if self.has_settled(guess, middle, attempt):
                break
            middle = guess
        return _across(terms.bands, z, 2 * half, rates, speeds, faces)

    def _check(self, band: Band, speeds: Floats, t: float) -> None:
        if speeds[:, :-1].min() <= 0 or speeds[:, -1].min() < -1e-9 * speeds.max():
            why = f"needs a speed above 0 all along `{band.axis}`, which it is not at t = {t:g}"
            raise RunError(misfit("box", why, band.span, "lax-wendroff"))


def _across(bands: list[Band], z: Floats, h: float, rates: Rates, speeds: list[Floats], faces: list[Floats]) -> Floats:
    """A whole step at these rates, with these densities at the edges of the cells."""
    new = z + h * rates.reactions
    for band, speed, face in zip(bands, speeds, faces, strict=True):
        band.of(new)[:] += h * _arriving(band, speed, face, rates)
    return new


def _arriving(band: Band, speeds: Floats, faces: Floats, rates: Rates) -> Floats:
    """What comes into each cell less what goes out. Only the model's inflows come in through the ends."""
    flux = speeds * faces
    if not band.is_periodic:
        flux[:, 0] = np.minimum(speeds[:, 0], 0) * faces[:, 0] + rates.inflows[band.rows, 0]
        flux[:, -1] = np.maximum(speeds[:, -1], 0) * faces[:, -1] - rates.inflows[band.rows, 1]
    return flux[:, :-1] - flux[:, 1:]


def _padded(band: Band, cells: Floats) -> Floats:
    """With one more cell at each end: from the other end of a ring, or else in a straight line."""
    padded = np.empty((len(cells), band.cells + 2))
    padded[:, 1:-1] = cells
    if band.is_periodic:
        padded[:, 0], padded[:, -1] = cells[:, -1], cells[:, 0]
    else:
        padded[:, 0], padded[:, -1] = 2 * cells[:, 0] - cells[:, 1], 2 * cells[:, -1] - cells[:, -2]
    return padded
