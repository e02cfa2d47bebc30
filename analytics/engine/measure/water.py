"""Water by local day and by season."""

from datetime import datetime, timedelta

import msgspec

from analytics import tolerances as tol
from analytics.design import Design
from analytics.results import VolumeSource, WaterUse
from analytics.seasons import season_of
from analytics.series.steps import Count, Edge


class Water(msgspec.Struct):
    day: str = ""
    day_starts: float = 0.0
    day_ends: float = 0.0
    day_volume: float = 0.0
    season_volume: float = 0.0
    day_unexplained: float = 0.0
    season_unexplained: float = 0.0
    source: VolumeSource | None = None
    untold: float = 0.0  # results are put out about once a minute, not for each reading
    untold_unexplained: float = 0.0
    told_at: float = 0.0
    wettest_day: float = 0.0
    wet_days: int = 0
    unconfirmed: list[tuple[float, str, float]] = []  # time, day and litres

    def book(
        self,
        design: Design,
        time: float,
        litres: float,
        source: VolumeSource,
        uses: list[WaterUse],
        unexplained: float = 0.0,
    ) -> None:
        # A station's share comes a little late, and may be for the day that has just ended.
        if self.day_starts - tol.LONGEST_INTERVAL_S <= time < self.day_starts:
            day = datetime.fromtimestamp(time, design.site.tzinfo).date().isoformat()
            if litres or unexplained:
                uses.append(
                    WaterUse(**design.names, day=day, volume_l=litres, source=source, unexplained_l=unexplained)
                )
            if season_of(design.site, day) == season_of(design.site, self.day):
                self.season_volume, self.season_unexplained = (
                    self.season_volume + litres,
                    self.season_unexplained + unexplained,
                )
            return
        if not self.day_starts <= time < self.day_ends:
            self.tell(design, time, uses)
            self._turn_day(design, time)
        if source != self.source and litres:
            self.tell(design, time, uses)
            self.source = source
        self.day_volume += litres
        self.season_volume += litres
        self.untold += litres
        self.day_unexplained += unexplained
        self.season_unexplained += unexplained
        self.untold_unexplained += unexplained

    def tell(self, design: Design, time: float, uses: list[WaterUse]) -> None:
        if self.untold or self.untold_unexplained:
            source, unexplained = self.source or "meter", self.untold_unexplained
            uses.append(
                WaterUse(**design.names, day=self.day, volume_l=self.untold, source=source, unexplained_l=unexplained)
            )
        self.untold, self.untold_unexplained, self.told_at = 0.0, 0.0, time

    def count(self, design: Design, count: Count, may_doubt: bool, uses: list[WaterUse]) -> float:
        """Book what a meter counted. Returns the litres that are far beyond the subject's habit."""
        source: VolumeSource = "rate" if design.meter_kind == "rate" else "meter"
        edges, doubtful = count.edges, 0.0
        if count.taken_back:
            self.book(design, count.read_at, -count.taken_back, source, uses)
        if not edges:
            return 0.0
        first, last = edges[0], edges[-1]
        if may_doubt and first.time - first.since > tol.GAP_S and self._is_beyond_habit(design, first):
            doubtful, edges = first.step, edges[1:]
            self.book(design, first.time, doubtful, "unconfirmed", uses)
            self.unconfirmed.append((first.time, self.day, doubtful))
        if edges and self.day_starts <= edges[0].time and last.time < self.day_ends:
            self.book(design, last.time, last.volume - edges[0].volume + edges[0].step, source, uses)
        else:
            for edge in edges:
                self.book(design, edge.time, edge.step, source, uses)
        return doubtful

    def _is_beyond_habit(self, design: Design, edge: Edge) -> bool:
        """The first days may have been seen only in part, so until there are more, a long day's watering stands in."""
        habit = max(self.wettest_day, self.day_volume)
        if self.wet_days < tol.HABIT_DAYS:
            habit = max(habit, (design.nominal_flow or 0.0) * tol.LONG_WATERING_S / 3600)
        days = max(1.0, (edge.time - edge.since) / 86400)
        return self.wettest_day > 0 and edge.step > tol.BEYOND_HABIT * habit * days

    def take_back(self, design: Design, since: float, uses: list[WaterUse]) -> None:
        """The meter was replaced, so what was in doubt did not pass."""
        for time, day, litres in self.unconfirmed:
            if time >= since:
                uses.append(WaterUse(**design.names, day=day, volume_l=-litres, source="unconfirmed"))
                self.day_volume -= litres * (day == self.day)
                self.season_volume -= litres * (season_of(design.site, day) == season_of(design.site, self.day))
        self.unconfirmed = [entry for entry in self.unconfirmed if entry[0] < since]

    def _turn_day(self, design: Design, time: float) -> None:
        site = design.site
        midnight = datetime.fromtimestamp(time, site.tzinfo).replace(hour=0, minute=0, second=0, microsecond=0)
        day = midnight.date().isoformat()
        if day != self.day:
            if self.day and season_of(site, day) != season_of(site, self.day):
                self.season_volume = self.season_unexplained = 0.0
            doubtful = sum(litres for _, booked, litres in self.unconfirmed if booked == self.day)
            self.wettest_day = max(self.wettest_day, self.day_volume - doubtful)
            self.wet_days += self.day_volume > doubtful
            self.day, self.day_volume, self.day_unexplained = day, 0.0, 0.0
            self.unconfirmed = self.unconfirmed[-tol.MOST_UNCONFIRMED :]
        self.day_starts, self.day_ends = midnight.timestamp(), (midnight + timedelta(days=1)).timestamp()
