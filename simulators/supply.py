"""How a supply's head moves within an irrigation. Each factor depends on the time alone, not on who asked before."""

import math
import random
from functools import lru_cache

from simulators.conditions import Conditions

_WANDER_PERIODS_S = (420.0, 1300.0, 3100.0)
_PUMPING_SHARE = 0.35  # of a pressure tank's cycle
_WASH_S = 120.0
_LOADING_SAG = 0.25  # what a filter takes just before its wash, as a share of what the wash takes
_VALVE_S = 10.0
_CLOUD_S, _WEATHER_S = 90.0, 1500.0
_DAYLIGHT_S = 12 * 3600.0


@lru_cache(maxsize=4096)
def _draw(seed: str, what: str, slot: int) -> float:
    return random.Random(f"{seed} {what} {slot}").random()


def _ramp(share: float) -> float:
    return min(1.0, max(0.0, share))


class Supply:
    def __init__(self, conditions: Conditions, seed: str) -> None:
        self._conditions, self._seed = conditions, seed
        pump = random.Random(seed)
        self._wander = [(math.tau / period, pump.uniform(0, math.tau)) for period in _WANDER_PERIODS_S]
        self.restless = any((conditions.pump_cycling, conditions.backflush, conditions.other_zones, conditions.solar))

    def wander(self, time: float) -> float:
        """The slow movement that even a regulator lets through, as a factor on the head."""
        waves: float = sum([math.sin(rate * time + phase) for rate, phase in self._wander]) * (2 / 3) ** 0.5
        return 1 + self._conditions.pump_wander * waves

    def factor(self, time: float, began: float, lasts: float = _DAYLIGHT_S) -> float:
        """The head at this time, as a share of that of the irrigation which began then."""
        given, factor = self._conditions, self.wander(time)
        if given.pump_cycling:
            factor *= 1 + given.pump_cycling * self._saw(time)
        if given.backflush:
            factor *= 1 - given.backflush * self._washing(time)
        if given.other_zones:
            factor *= 1 - given.other_zones * (self._open(time, "one") + self._open(time, "another")) / 2
        if given.solar:
            factor *= 1 - given.solar * self._shade(time, began, lasts)
        return factor

    def _cycle(self, what: str, time: float, every: float, jitter: float) -> tuple[int, float, float]:
        """The number, age and length of the present cycle, when cycles start up to `jitter` of a period late."""

        def start(number: int) -> float:
            return (number + jitter * _draw(self._seed, what, number)) * every

        number = math.floor(time / every)
        number -= time < start(number)
        return number, time - start(number), start(number + 1) - start(number)

    def _saw(self, time: float) -> float:
        """From -1 to 1 while the pump fills its tank, and slowly back."""
        _, age, length = self._cycle("tank", time, self._conditions.pump_cycles_every, 0.1)
        phase = age / length
        return 2 * min(phase / _PUMPING_SHARE, (1 - phase) / (1 - _PUMPING_SHARE)) - 1

    def _washing(self, time: float) -> float:
        _, age, length = self._cycle("wash", time, self._conditions.backflush_every, 0.5)
        wash_s = min(_WASH_S, length / 4)
        wash = _ramp((age - length + wash_s) / _VALVE_S) * _ramp((length - age) / _VALVE_S)
        return max(wash, _LOADING_SAG * age / length * _ramp((length - age) / _VALVE_S))

    def _open(self, time: float, valve: str) -> float:
        number, age, _ = self._cycle(valve, time, self._conditions.other_zones_every, 0.9)
        was, now = (_draw(self._seed, f"{valve} open", each) < 0.5 for each in (number - 1, number))
        return was + (now - was) * _ramp(age / _VALVE_S)

    def _shade(self, time: float, began: float, lasts: float) -> float:
        """The sun is lowest as the irrigation starts and ends, and clouds come in spells."""
        low_sun = 0.5 * math.cos(math.pi * (time - began) / min(lasts, _DAYLIGHT_S)) ** 2
        cloud = _ramp(4 * (self._noise("cloud", time / _CLOUD_S) + self._noise("weather", time / _WEATHER_S) - 1.05))
        return 1 - (1 - low_sun) * (1 - cloud)

    def _noise(self, what: str, place: float) -> float:
        slot = math.floor(place)
        before, after = _draw(self._seed, what, slot), _draw(self._seed, what, slot + 1)
        return before + (after - before) * (place - slot)
