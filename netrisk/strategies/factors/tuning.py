"""Choosing α and m on the paper's grid: all of it, or downhill from the last period's choice."""

from collections.abc import Callable
from dataclasses import dataclass

from netrisk.core.errors import SettingsError
from netrisk.settings.model import EstimatorSettings
from netrisk.strategies.graph.penalties import PENALTIES_WITH_M, Shrinkage, Spectrum, alpha_grid, m_grid

Criterion = Callable[[Shrinkage], float]


@dataclass(frozen=True)
class Grid:
    """The points that the settings allow. A fixed α or m is an axis of one point."""

    penalty: str
    alphas: list[float]
    ms: list[int | None]

    @classmethod
    def of(cls, settings: EstimatorSettings, spectrum: Spectrum) -> "Grid":
        if settings.penalty == "none" or spectrum.mean_degree == 0:
            return cls(settings.penalty, [0.0], [None])
        alphas = alpha_grid(spectrum.size) if settings.alpha == "auto" else [settings.alpha]
        if settings.penalty not in PENALTIES_WITH_M:
            return cls(settings.penalty, alphas, [None])
        if settings.m == "auto":
            return cls(settings.penalty, alphas, list(m_grid(spectrum)))
        m = spectrum.eigenspaces.round_up(settings.m)
        if m < settings.m:
            raise SettingsError(
                f"m is {settings.m}, but this network allows {m} at most. Lower m, or use auto."
            )
        return cls(settings.penalty, alphas, [m])

    def nearest(self, alpha: float, m: int | None) -> Shrinkage:
        """The grid moves when the universe does, so the last choice may no longer be on it."""
        if alpha in self.alphas and m in self.ms:
            return Shrinkage(self.penalty, alpha, m)
        return Shrinkage(
            self.penalty,
            min(self.alphas, key=lambda point: abs(1 / (1 + point) - 1 / (1 + alpha))),
            min(self.ms, key=lambda point: abs((point or 0) - (m or 0))),
        )

    def search(self, criterion: Criterion) -> Shrinkage:
        """The best of all points. Of equals, the least shrinkage wins."""
        return _best([Shrinkage(self.penalty, alpha, m) for alpha in self.alphas for m in self.ms], criterion)

    def descend(self, criterion: Criterion, start: Shrinkage) -> Shrinkage:
        """Walk downhill in α. C_L can have several minima in m, so each m gets a walk of its own."""
        first = self.ms.index(start.m)
        found = [self._descend_in_alpha(criterion, start)]
        for side in (self.ms[:first][::-1], self.ms[first + 1 :]):
            last = found[0]
            for m in side:
                last = self._descend_in_alpha(criterion, last._replace(m=m))
                found.append(last)
        return _best(sorted(found, key=lambda point: (point.alpha, point.m or 0)), criterion)

    def _descend_in_alpha(self, criterion: Criterion, point: Shrinkage) -> Shrinkage:
        place = self.alphas.index(point.alpha)
        for direction in (-1, 1):
            origin = place
            while 0 <= place + direction < len(self.alphas):
                neighbour = point._replace(alpha=self.alphas[place + direction])
                if criterion(neighbour) >= criterion(point):
                    break
                point = neighbour
                place = place + direction
            if place != origin:
                break
        return point


def _best(points: list[Shrinkage], criterion: Criterion) -> Shrinkage:
    values = [criterion(point) for point in points]
    good_enough = min(values) + 1e-12 * abs(min(values))
    return next(point for point, value in zip(points, values, strict=True) if value <= good_enough)
