"""What the routes share: the history, paging, and JSON replies."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import msgspec
from fastapi import Depends, HTTPException, Query, Request, Response

from analytics.results import Alert, to_json
from analytics.store.records import Records
from analytics.wording import word
from dripcore.errors import InputError


def _records(request: Request) -> Iterator[Records]:
    with Records(request.app.state.site, create=True) as records:
        yield records


History = Annotated[Records, Depends(_records)]


def reply(records: Records, data: object, headers: dict[str, str] | None = None) -> Response:
    return Response(
        msgspec.json.encode(to_json(data, records.site.tzinfo)),
        headers=headers,
        media_type="application/json",
    )


def known_lateral(records: Records, name: str) -> str:
    try:
        records.site.lateral(name)
    except InputError as error:
        raise HTTPException(404, str(error)) from None
    return name


@dataclass
class _Paging:
    request: Request
    limit: Annotated[int, Query(ge=1, le=5000)] = 200
    offset: Annotated[int, Query(ge=0, le=10**12)] = 0

    def reply(self, records: Records, items: list[Any], total: int) -> Response:
        headers = {"X-Total-Count": str(total)}
        if self.offset + self.limit < total:
            following = self.request.url.include_query_params(offset=self.offset + self.limit)
            headers["Link"] = f'<{following.path}?{following.query}>; rel="next"'
        return reply(records, items, headers)


Page = Annotated[_Paging, Depends(_Paging)]


@dataclass
class _Style:
    language: Literal["en", "zh"] = "en"
    units: Literal["metric", "us"] = "metric"

    def worded(self, alert: Alert) -> Alert:
        alert.message, alert.advice = word(alert, self.language, self.units == "us")
        return alert


Style = Annotated[_Style, Depends(_Style)]
