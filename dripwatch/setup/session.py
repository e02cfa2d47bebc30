"""One `dripwatch setup` process: its draft, its running services, its tools, and where it listens."""

import os
import socket
import threading
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dripcore.errors import InputError, SiteError
from dripcore.site import Site, load_site
from dripcore.site.services import Dashboard, is_loopback, split_listen
from dripcore.site.toml_file import describe
from dripwatch.setup import exposure
from dripwatch.setup.bench import Bench
from dripwatch.setup.draft import Draft, place_of, sound_part, split_problem
from dripwatch.setup.review import review
from dripwatch.setup.watch import Watch

PASSWORD_VARIABLE = "DRIPWATCH_PASSWORD"


class Session:
    def __init__(self, path: Path, listen: str | None, broker_port: int) -> None:
        self.draft, self._listen = Draft(path), listen
        self.access = self._access_for(self.draft.document())
        self.port = self.access.endpoint[1]  # the one in use, once the server listens
        self.watch = Watch(broker_port)
        self.bench = Bench(self.watch)
        self._saving = threading.Lock()

    def _access_for(self, document: dict[str, Any]) -> Dashboard:
        """The site's [dashboard], at the address that the command line gave, if it did."""
        table = document.get("dashboard", {})
        if self._listen and isinstance(table, dict):
            table = table | {"listen": self._listen}
            if "password" not in table and os.environ.get(PASSWORD_VARIABLE):
                table["password"] = {"env": PASSWORD_VARIABLE}
            if "password" not in table and not is_loopback(split_listen(self._listen)[0]):
                raise InputError(f"listening on {self._listen} needs a password; put one in ${PASSWORD_VARIABLE}")
        try:
            access = Dashboard.model_validate(table, context={"folder": self.draft.path.absolute().parent})
        except ValidationError as error:
            problems = [f"dashboard{'' if line[0] == ':' else '.'}{line}" for line in describe(error, Dashboard)]
            raise SiteError(str(self.draft.path), problems) from None
        if access.password:
            access.password.reveal()
        return access

    def sound_site(self) -> Site:
        return sound_part(self.draft.document(), self.draft.path)[0]

    def load(self) -> None:
        """Watch the site as the file has it. Raises if it has mistakes, and then what runs goes on."""
        if not self.draft.is_new:
            with self._saving:
                self._start(load_site(self.draft.path), self._access_for(self.draft.saved_document()))

    def save(self) -> None:
        with self._saving:
            self.draft.site()
            access = self._access_for(self.draft.document())
            if access.listen != self.access.listen:
                _try_address(access, self.port)
            self._start(self.draft.save(), access)

    def _start(self, site: Site, access: Dashboard) -> None:
        self.bench.release()
        self.access = access
        self.watch.start(site.model_copy(update={"dashboard": access.model_copy(update={"units": site.units})}))

    def state(self) -> dict[str, Any]:
        """All that the pages show of the draft."""
        document = self.draft.document()
        site, sound, problems = sound_part(document, self.draft.path)
        found = review(site, sound)
        watched = self.watch.site
        is_saved = self.draft.is_saved
        return {
            "file": str(self.draft.path),
            "document": exposure.visible(document),
            "units": site.units,
            "is_new": self.draft.is_new,
            "is_saved": is_saved,
            "is_watching": watched is not None,
            "watch_problem": self.watch.problem,
            "port": self.port,
            "listen_is_fixed": self._listen is not None,
            "problems": [
                {"place": place, "key": problem.removesuffix(f": {cause}"), "cause": cause}
                for problem in problems
                for place, cause in [split_problem(problem, document)]
            ],
            "warnings": [
                {"place": place_of(slip.key, document), "key": slip.key, "en": slip.words(), "zh": slip.words("zh")}
                for slip in found.slips
            ],
            "laterals": {name: asdict(line) for name, line in found.laterals.items()},
            "zones": {name: asdict(line) for name, line in found.zones.items()},
            "points": {
                f"{name}.{point_name}": point.dimension or ("state" if point.inside_unit is None else None)
                for name, device in site.devices.items()
                for point_name, point in device.points.items()
            },
        }

    def close(self) -> None:
        self.watch.close()
        self.bench.release()


def _try_address(wanted: Dashboard, present_port: int) -> None:
    """An address that cannot be listened on would shut the user out of the pages that could mend it."""
    host, port = wanted.endpoint
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, 0 if port == present_port else port), family=family).close()
    except OSError as error:
        raise InputError(f"dashboard.listen: cannot listen on {wanted.listen}: {error.strerror}") from None
