"""What the routes share: the history, subjects, paging, and JSON replies."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated, Any, Literal

import msgspec
from fastapi import Depends, HTTPException, Query, Request, Response

from analytics.results import Alert, to_json
from analytics.seasons import season_of
from analytics.store.records import Records
from analytics.store.subjects import level_in
from analytics.store.unwatched import Unwatched, without_history
from analytics.wording import word
from dripcore.errors import InputError, StorageError
from dripcore.site import Site
from dripcore.times import iso


def _records(request: Request) -> Iterator[Records]:
    with Records(request.app.state.site, create=True) as records:
        yield records


History = Annotated[Records, Depends(_records)]


def unwatched_at(site: Site, language: str) -> list[Unwatched]:
    """All that is not being watched, even if the cause is that the history cannot be read."""
    try:
        with Records(site, create=True) as records:
            return records.unwatched(language)
    except StorageError as error:
        return without_history(site, error, language)


def describe_unwatched(site: Site, found: Unwatched) -> dict[str, Any]:
    return msgspec.structs.asdict(found) | {"since": found.since and iso(found.since, site.tzinfo)}


def reply(site: Site, data: object, headers: dict[str, str] | None = None) -> Response:
    return Response(msgspec.json.encode(to_json(data, site.tzinfo)), headers=headers, media_type="application/json")


def known_lateral(site: Site, name: str) -> str:
    try:
        site.lateral(name)
    except InputError as error:
        raise HTTPException(404, str(error)) from None
    return name


def known_subject(site: Site, name: str) -> str:
    try:
        level_in(site, name)
    except InputError as error:
        raise HTTPException(404, str(error)) from None
    return name


def _subject(request: Request, subject: str | None = None, lateral: str | None = None) -> str:
    if (subject is None) == (lateral is None):
        raise HTTPException(422, "give either subject or lateral")
    site = request.app.state.site
    return known_subject(site, subject) if subject is not None else known_lateral(site, lateral or "")


Subject = Annotated[str, Depends(_subject)]


def season_days(site: Site, day: str) -> tuple[str, str]:
    """The first and last day of the season that holds this one."""
    year, starts = season_of(site, day), site.analysis.season_starts
    return f"{year}-{starts}", (date.fromisoformat(f"{year + 1}-{starts}") - timedelta(days=1)).isoformat()


@dataclass
class _Paging:
    request: Request
    limit: Annotated[int, Query(ge=1, le=5000)] = 200
    offset: Annotated[int, Query(ge=0, le=10**12)] = 0

    def cut(self, items: list[Any]) -> list[Any]:
        return items[self.offset :][: self.limit]

    def reply(self, items: list[Any], total: int) -> Response:
        headers = {"X-Total-Count": str(total)}
        if self.offset + self.limit < total:
            following = self.request.url.include_query_params(offset=self.offset + self.limit)
            headers["Link"] = f'<{following.path}?{following.query}>; rel="next"'
        return reply(self.request.app.state.site, items, headers)


Page = Annotated[_Paging, Depends(_Paging)]


@dataclass
class _Style:
    language: Literal["en", "zh"] = "en"
    units: Literal["metric", "us"] = "metric"

    def worded(self, alert: Alert) -> Alert:
        alert.message, alert.advice = word(alert, self.language, self.units == "us")
        return alert


Style = Annotated[_Style, Depends(_Style)]
