"""The servers a site talks to, and how much it keeps."""

import ipaddress
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from dripcore.errors import InputError
from dripcore.site.values import DailyHours, Duration, RelativePath, SecretValue, Section

Severity = Literal["info", "warning", "critical"]

_DAY = 86400.0
_MONTH_OF_50_LATERALS_AT_5_S = 30 * 50 * 3 * 86400 // 5


def _check_url(url: str, schemes: tuple[str, str]) -> str:
    # The URL is never quoted back: it may hold a password.
    if "@" in url:
        raise InputError("keep credentials out of the URL: use the keys username and password")
    try:
        parts = urlsplit(url)
        valid = parts.scheme in schemes and parts.hostname and parts.port != 0 and not parts.query
    except ValueError:
        valid = False
    if not valid:
        raise InputError(f"give {schemes[0]}://host:port or {schemes[1]}://host:port")
    return url.rstrip("/")


class BrokerLogin(Section):
    username: str | None = None
    password: SecretValue | None = None
    ca_file: RelativePath | None = None
    cert_file: RelativePath | None = None
    key_file: RelativePath | None = None
    keepalive: Annotated[Duration, Field(ge=1, le=65535)] = 20.0


class Mqtt(BrokerLogin):
    url: str
    home_assistant: bool = False

    @field_validator("url")
    @classmethod
    def _mqtt_url(cls, url: str) -> str:
        return _check_url(url, ("mqtt", "mqtts"))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.tls:
            raise InputError("certificates need an mqtts:// URL")
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs cert_file")
        if self.password and not self.username:
            raise InputError("password needs username")
        return self

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def endpoint(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or (8883 if self.tls else 1883)


class InfluxDb(Section):
    url: str
    database: str | None = None
    username: str | None = None
    password: SecretValue | None = None
    org: str | None = None
    bucket: str | None = None
    token: SecretValue | None = None
    ca_file: RelativePath | None = None
    timeout: Annotated[Duration, Field(gt=0)] = 15.0

    @field_validator("url")
    @classmethod
    def _http_url(cls, url: str) -> str:
        return _check_url(url, ("http", "https"))

    @model_validator(mode="after")
    def _one_version(self) -> Self:
        if bool(self.database) == bool(self.bucket):
            raise InputError("give database for InfluxDB 1.x, or org, bucket and token for 2.x and 3")
        return self


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def split_listen(listen: str) -> tuple[str, int]:
    host, _, port = listen.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f'"{listen}" is not an address such as "127.0.0.1:8080"')
    return host.strip("[]"), int(port)


class Dashboard(Section):
    listen: str = "127.0.0.1:8080"
    password: SecretValue | None = None
    hosts: tuple[str, ...] = ()
    units: Literal["metric", "us"] = "metric"
    language: Literal["en", "zh"] | None = None

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if not is_loopback(self.endpoint[0]) and self.password is None:
            raise InputError(f"listening on {self.listen} needs a password; only loopback goes without")
        return self

    @property
    def endpoint(self) -> tuple[str, int]:
        return split_listen(self.listen)


class Notice(Section):
    """One destination for alerts. `url` is an apprise URL, and a secret since most hold a token."""

    url: SecretValue
    min_severity: Severity = "warning"
    quiet_hours: DailyHours = ()
    wake_for: Severity | Literal["nothing"] = "critical"


class Storage(Section):
    queue_readings: int = Field(default=_MONTH_OF_50_LATERALS_AT_5_S, ge=1)
    min_free_mb: int = Field(default=100, ge=0)
    keep_readings: Annotated[Duration, Field(ge=3600)] = 30 * _DAY
    keep_history: Annotated[Duration, Field(ge=_DAY)] = 3650 * _DAY
