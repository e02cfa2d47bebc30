"""Something in a site file that is legal but unlikely. The sentences are in slips.toml."""

import tomllib
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path


@cache
def sentences() -> dict[str, dict[str, str]]:
    return tomllib.loads(Path(__file__).with_name("slips.toml").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Slip:
    key: str
    code: str
    figures: dict[str, str] = field(default_factory=dict)
    meant: str | None = None  # the likely value, as it would be typed

    def words(self, language: str = "en") -> str:
        text = sentences()[self.code][language].format_map(self.figures)
        return text + sentences()["meant"][language].format(meant=self.meant) if self.meant else text

    def __str__(self) -> str:
        return f"{self.key}: {self.words()}"
