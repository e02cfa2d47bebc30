"""Telling people, through apprise. A notice says how an alert stands when it is sent, not how it once stood."""

import logging
import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

from analytics.results import SEVERITY_RANK, Alert
from analytics.store import tables
from analytics.store.schema import MIGRATIONS, history_path
from analytics.wording import word
from dripcore import database
from dripcore.errors import DripwatchError, InputError, LinkError
from dripcore.service import Service, Trouble
from dripcore.site import Site
from dripcore.site.services import Notice

log = logging.getLogger(__name__)

_GATHER_S = 5.0  # alerts that come together go in one notice
_FIRST_RETRY_S, _LONGEST_RETRY_S = 5.0, 900.0
_MOST_LISTED = 10


def send(name: str, notice: Notice, title: str, body: str) -> None:
    """The URL holds a secret, so no error quotes it."""
    import apprise

    logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)
    sender = apprise.Apprise()
    if not sender.add(notice.url.reveal()):
        raise InputError(f"notices.{name}.url is not a URL that apprise knows")
    if not sender.notify(body=body, title=title, body_format=apprise.NotifyFormat.TEXT):
        raise LinkError(f'notice "{name}" was not delivered; check its URL and the uplink')


def queue_notices(db: sqlite3.Connection, site: Site, before: Alert | None, alert: Alert) -> None:
    """Mark an alert as having news for each destination: that it is new, worse, cleared, or snoozed no more."""
    is_worse = before is None or SEVERITY_RANK[alert.severity] > SEVERITY_RANK[before.severity]
    snoozed = before is not None and alert.snoozed_until != before.snoozed_until
    if not (is_worse or snoozed or alert.cleared_at):
        return
    for name, notice in site.notices.items():
        if SEVERITY_RANK[alert.severity] >= SEVERITY_RANK[notice.min_severity]:
            db.execute("INSERT OR IGNORE INTO notices VALUES (?, ?, NULL, NULL)", (name, alert.id))
    due = 0.0 if alert.cleared_at else alert.snoozed_until or 0.0
    db.execute("UPDATE notices SET due = ? WHERE alert = ?", (due, alert.id))


def is_known(db: sqlite3.Connection, alert: Alert) -> bool:
    return db.execute("SELECT 1 FROM notices WHERE alert = ?", (alert.id,)).fetchone() is not None


def send_directly(site: Site, alert: Alert) -> bool:
    """For when the history, where notices wait, is itself what has failed. True if anyone was told."""
    was_told = False
    for name, notice in site.notices.items():
        if SEVERITY_RANK[alert.severity] >= SEVERITY_RANK[notice.min_severity] and _may_send(
            site, notice, alert, time.time()
        ):
            with suppress(DripwatchError):
                send(name, notice, *compose(site, [(alert, None)]))
                was_told = True
    return was_told


def compose(site: Site, news: list[tuple[Alert, str | None]]) -> tuple[str, str]:
    """One notice for all of a destination's news, each alert with the severity it was last told at."""
    standing = sorted((a for a, _ in news if not a.cleared_at), key=lambda a: -SEVERITY_RANK[a.severity])
    cleared = [alert for alert, told in news if alert.cleared_at and told]
    passed = [alert for alert, told in news if alert.cleared_at and not told]
    style = (site.dashboard.language or "en", site.display.is_us)
    lines = [f"[{alert.severity}] {' '.join(word(alert, *style))}" for alert in standing[:_MOST_LISTED]]
    if len(standing) > _MOST_LISTED:
        lines.append(f"And {len(standing) - _MOST_LISTED} more; see the dashboard.")
    for heading, alerts in (("Cleared", cleared), ("Came and went before this could be sent", passed)):
        if alerts:
            named = ", ".join(dict.fromkeys(_headline(alert) for alert in alerts[:_MOST_LISTED]))
            lines.append(f"{heading} ({len(alerts)}): {named}.")
    if len(standing) == 1:
        return f"{site.name}: {_headline(standing[0])}", "\n".join(lines)
    return f"{site.name}: {f'{len(standing)} alerts' if standing else 'cleared'}", "\n".join(lines)


def _headline(alert: Alert) -> str:
    if alert.subject:
        return f"{alert.kind.replace('_', ' ')} on {alert.subject}"
    is_outage = alert.detail in ("gateway", "storage")
    return (alert.kind if is_outage else alert.detail or alert.kind).replace("_", " ")


def _may_send(site: Site, notice: Notice, alert: Alert, now: float) -> bool:
    if not any(hours.covers(datetime.fromtimestamp(now, site.tzinfo)) for hours in notice.quiet_hours):
        return True
    if notice.wake_for == "nothing" or alert.cleared_at:
        return False
    return SEVERITY_RANK[alert.severity] >= SEVERITY_RANK[notice.wake_for]


class Notifier(Service):
    """One destination. It holds its tongue while the worker is working through a backlog."""

    def __init__(
        self, site: Site, name: str, is_catching_up: Callable[[], bool], now: Callable[[], float] = time.time
    ) -> None:
        super().__init__(f"notice {name}")
        self._site, self.destination, self._is_catching_up, self._now = site, name, is_catching_up, now
        self._history = database.Following(history_path(site), MIGRATIONS)
        self.trouble = Trouble(log, f'Notice "{name}" is delivered again')
        self._retry = 0.0
        self._gathered = False

    def step(self) -> float:
        try:
            self._db = self._history()
            news = [] if self._is_catching_up() else self._news()
            if not news or not self._gathered:
                self._gathered = bool(news)
                return _GATHER_S if news else 1.0
            send(self.destination, self._site.notices[self.destination], *compose(self._site, news))
            self._mark_told([alert for alert, _ in news])
        except sqlite3.Error:
            return _FIRST_RETRY_S  # the worker meets the same fault, and reports it
        except Exception as error:
            # Another's text might quote the URL.
            cause = error if isinstance(error, DripwatchError) else f"{self.name} failed: {type(error).__name__}"
            self.trouble.set(f"{cause}. It will be tried again.")
            self._retry = min(_LONGEST_RETRY_S, 2 * self._retry or _FIRST_RETRY_S)
            return self._retry
        self.trouble.set(None)
        self._retry, self._gathered = 0.0, False
        return 1.0

    def _news(self) -> list[tuple[Alert, str | None]]:
        now, news = self._now(), []
        query = "SELECT alert, told FROM notices WHERE destination = ? AND due <= ?"
        for alert_id, told in self._db.execute(query, (self.destination, now)).fetchall():
            alert = tables.get_alert(self._db, alert_id)
            if alert is None:
                continue
            is_worse = told is not None and SEVERITY_RANK[alert.severity] > SEVERITY_RANK[told]
            if alert.acknowledged_at and not alert.cleared_at and not is_worse:
                self._mark_told([alert])  # somebody knows already
            elif _may_send(self._site, self._site.notices[self.destination], alert, now):
                news.append((alert, told))
        return news

    def _mark_told(self, alerts: list[Alert]) -> None:
        with database.transaction(self._db):
            for alert in alerts:
                key, current = (self.destination, alert.id), tables.get_alert(self._db, alert.id) or alert
                if alert.cleared_at:
                    self._db.execute("DELETE FROM notices WHERE destination = ? AND alert = ?", key)
                    continue
                # It may have changed while the notice was on its way.
                same = all(
                    getattr(current, f) == getattr(alert, f) for f in ("cleared_at", "severity", "snoozed_until")
                )
                change = "UPDATE notices SET told = ?, due = iif(?, NULL, due) WHERE destination = ? AND alert = ?"
                self._db.execute(change, (alert.severity, same, *key))

    def close(self) -> None:
        self._history.close()
