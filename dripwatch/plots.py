"""The pictures that `--plot` draws."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure

from analytics.methods.economics import Design, relative_yield
from analytics.methods.emitter import EmitterLaw
from analytics.methods.sprinkler import DepthMap, Surface
from analytics.methods.uniformity import STANDARD_DESIGN_CU, Floats, is_clogged
from dripcore.errors import InputError

_FORMATS = (".png", ".svg", ".pdf")
_CHINESE_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "SimHei")
_MOST_LABELS = 40


@contextmanager
def _axes(path: Path, title: str, x_label: str, y_label: str) -> Iterator[Any]:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--plot: {path} must end in {', '.join(_FORMATS)}")
    installed = {font.name for font in font_manager.fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _CHINESE_FONTS if name in installed)]
    # A $ in a user's name is text, not mathematics.
    with matplotlib.rc_context({"text.parse_math": False, "font.family": fonts}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(8, 4.8), dpi=130, layout="constrained")
        yield figure.add_subplot(title=title, xlabel=x_label, ylabel=y_label)
        figure.savefig(path)


def survey_map(path: Path, grid: Floats, names: Sequence[str], unit: str | None, design: float | None) -> None:
    title = "Samples" if design is None else "Emitter flows; a cross marks a clogged emitter"
    with _axes(path, title, "Place along the lateral", "Lateral") as axes:
        extent = (0.5, grid.shape[1] + 0.5, len(grid) - 0.5, -0.5)
        image = axes.imshow(grid, cmap="YlGnBu", aspect="auto", extent=extent, vmin=0, interpolation="nearest")
        axes.figure.colorbar(image, label=unit or "as typed")
        if len(names) == len(grid) <= _MOST_LABELS:
            axes.set_yticks(range(len(names)), names)
        if design is not None and grid.size <= 20_000:
            rows, columns = np.nonzero(is_clogged(grid, design))
            axes.scatter(columns + 1, rows, marker="x", color="#c1121f", s=min(40, 40_000 / grid.size))


def depth_map(path: Path, depths: DepthMap, title: str) -> None:
    with _axes(path, title, "Along the row (m)", "Across the rows (m)") as axes:
        mesh = axes.pcolormesh(depths.x, depths.y, depths.rates, cmap="YlGnBu", vmin=0, shading="nearest")
        axes.set_aspect("equal")
        axes.figure.colorbar(mesh, label="Application rate (mm/h)")


def spacing_curve(path: Path, spacings: Sequence[float], cus: Sequence[float], target: float) -> None:
    with _axes(path, "Uniformity by spacing", "Spacing (m)", "Cu") as axes:
        axes.plot(spacings, cus, "o-")
        axes.axhline(target, color="grey", linestyle="--", label=f"Target, {target:g}")
        axes.legend()


def surface(path: Path, fitted: Surface, points: Sequence[tuple[float, float, float]]) -> None:
    with _axes(path, "Cu: overlapped profiles (dots) and the fitted surface (lines)", "Spacing (m)", "Cu") as axes:
        for pressure in sorted({point[1] for point in points}):
            spacings, _, cus = zip(*(point for point in points if point[1] == pressure), strict=True)
            smooth = np.linspace(min(spacings), max(spacings))
            (line,) = axes.plot(smooth, fitted.cu(smooth, pressure), label=f"{pressure:.1f} m of water")
            axes.plot(spacings, cus, "o", color=line.get_color())
        axes.legend()


def economics(path: Path, design: Design, best: float) -> None:
    low, high = design.valid_range
    cus = np.linspace(low, high - 0.01, 100)
    with _axes(path, "Cost and yield by design uniformity", "Design Cu", "Relative to the best design") as axes:
        for label, curve in (
            ("Pipe cost", design.pipe_cost),
            ("Yield", lambda cu: relative_yield(cu, design.ky, design.rain_share)),
            ("Cost for each tonne", design.cost_per_yield),
        ):
            axes.plot(cus, [curve(cu) / curve(best) for cu in cus], label=label)
        axes.axvline(best, color="black", label=f"Best, {best:.3f}")
        axes.axvline(STANDARD_DESIGN_CU, color="grey", linestyle="--", label="GB/T 50485")
        axes.set_ylim(0.9, 1.6)
        axes.legend()


def emitter_law(path: Path, law: EmitterLaw, pressures: Sequence[float], flows: Sequence[float]) -> None:
    with _axes(path, f"q = {law.k:.4g} H^{law.x:.3f}", "Pressure (m of water)", "Flow (L/h)") as axes:
        smooth = np.linspace(min(pressures), max(pressures))
        axes.plot(smooth, law.k * smooth**law.x, label="Fitted")
        axes.plot(pressures, flows, "o", label="Measured")
        axes.legend()


def reductions(path: Path, series: Mapping[str, Sequence[tuple[datetime, float]]], limits: Sequence[float]) -> None:
    with _axes(path, "Flow reduction rate", "", "Rq (%)") as axes:
        lines = [axes.plot(*zip(*points, strict=True), ".-")[0] for points in series.values()]
        for limit in limits:
            axes.axhline(limit, color="grey", linestyle="--", linewidth=0.8)
        if 0 < len(series) <= 12:
            axes.legend(lines, list(series))
        axes.figure.autofmt_xdate()
