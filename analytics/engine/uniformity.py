"""A zone's uniformity, each time its last lateral finishes an irrigation."""

from statistics import fmean

import msgspec
import numpy as np

from analytics import tolerances as tol
from analytics.design import Design
from analytics.diagnosis.alerts import AlertBook
from analytics.diagnosis.findings import Finding
from analytics.diagnosis.hydraulics import SEGMENTS
from analytics.methods import uniformity
from analytics.methods.economics import relative_yield, wasted_share
from analytics.results import Evidence, Output, ZoneUniformity
from dripcore.site import Site


class Delivery(msgspec.Struct):
    """What one lateral's emitters gave in an irrigation."""

    start: float
    end: float
    volume: float | None
    flow: float | None  # measured, less any diagnosed leak
    pressure: float | None
    profile: list[float] = []  # modelled flow of each segment
    sound_flow: float = 0.0  # of the whole lateral, had it been sound


class Deliveries(msgspec.Struct):
    running: dict[str, float] = {}  # lateral -> when it started
    delivered: dict[str, Delivery] = {}


class Uniformity:
    def __init__(
        self,
        site: Site,
        designs: dict[str, Design],
        states: dict[str, Deliveries],
        book: AlertBook,
        outputs: list[Output],
    ) -> None:
        self._site, self._designs, self._states, self._book, self._outputs = (
            site,
            designs,
            states,
            book,
            outputs,
        )

    def started(self, design: Design, time: float) -> None:
        state = self._states.setdefault(design.names["zone"] or "", Deliveries())
        if design.name in state.delivered:  # another lateral never finished; do not wait for it
            self._conclude(design.names["zone"] or "", state)
        state.running[design.name] = time

    def finished(self, design: Design, delivery: Delivery | None) -> None:
        state = self._states.setdefault(design.names["zone"] or "", Deliveries())
        started = state.running.pop(design.name, 0.0)
        if delivery:
            state.delivered[design.name] = delivery
        if all(start < started - tol.STRAGGLER_S for start in state.running.values()):
            self._conclude(design.names["zone"] or "", state)

    def _conclude(self, zone: str, state: Deliveries) -> None:
        delivered = {name: found for name, found in state.delivered.items() if name in self._designs}
        state.delivered = {}
        if not delivered:
            return
        result = self._figures(zone, delivered)
        if result.measured_cu is None and result.modelled_cu is None:
            return
        self._add_losses(result, delivered)
        self._outputs.append(result)
        figures: Evidence = {key: getattr(result, key) for key in ("measured_cu", "modelled_cu", "modelled_ur")}
        worst, limit = (
            min(v for v in figures.values() if isinstance(v, float)),
            self._site.analysis.min_uniformity,
        )
        alert = self._book.zone_alert(zone, "uniformity")
        if worst < limit:
            self._book.update_zone(
                zone, "uniformity", result.end, Finding("uniformity", None, "warning", figures | {"limit": limit})
            )
        elif (
            alert
            and worst >= limit + tol.UNIFORMITY_CLEARS
            and (result.measured_cu or not alert.evidence["measured_cu"])
        ):
            self._book.update_zone(zone, "uniformity", result.end, None)

    def _figures(self, zone: str, delivered: dict[str, Delivery]) -> ZoneUniformity:
        """Each flow counts as a share of its design flow at the zone's pressure, so unlike tapes compare."""
        pressure = fmean([head for found in delivered.values() if (head := found.pressure or 0.0) > 0] or [10.0])
        shares, emitters, regions = [], [], []
        for name, found in delivered.items():
            design = self._designs[name]
            if found.flow:
                shares.append(found.flow / design.flow_at(pressure))
            if found.profile:
                places = (np.arange(design.emitters) + 0.5) / design.emitters * SEGMENTS - 0.5
                flows = np.interp(places, np.arange(SEGMENTS), found.profile) * SEGMENTS
                emitters.append(flows / design.flow_at(pressure))
                regions.append(uniformity.region_sizes(flows, found.sound_flow))
        result = ZoneUniformity(
            zone=zone,
            start=min(found.start for found in delivered.values()),
            end=max(found.end for found in delivered.values()),
            laterals=len(delivered),
        )
        if len(shares) > 1:
            result.measured_cu = uniformity.christiansen(shares)
            result.measured_du = uniformity.distribution_uniformity(shares)
        if emitters:
            result.modelled_cu = uniformity.christiansen(np.concatenate(emitters))
            result.modelled_ru = uniformity.christiansen(np.concatenate(regions))
            result.modelled_ur = uniformity.combined_uniformity(result.modelled_cu, result.modelled_ru)
        return result

    def _add_losses(self, result: ZoneUniformity, delivered: dict[str, Delivery]) -> None:
        """Chen and Zheng's losses, if the whole season were watered as evenly as this."""
        cu = min(figure for figure in (result.modelled_cu, result.measured_cu) if figure is not None)
        volumes = [found.volume for found in delivered.values() if found.volume is not None]
        result.water_wasted_l = wasted_share(cu) * sum(volumes) if volumes else None
        zone = self._site.zone(result.zone)
        if zone.crop is None:
            return
        crop = self._site.crops[zone.crop]
        lost = min(1.0, 1 - relative_yield(cu, crop.ky))
        result.currency = crop.currency or None
        result.yield_loss_pct, result.yield_loss_t_ha = 100 * lost, lost * crop.max_yield
        result.money_lost_per_ha = None if crop.price is None else result.yield_loss_t_ha * crop.price
        if zone.area:
            result.yield_loss_t = result.yield_loss_t_ha * zone.area / 1e4
            result.money_lost = None if crop.price is None else result.yield_loss_t * crop.price
