"""Runs the network's jobs side by side. Each is loaded only if it is configured."""

from ubms import hal
from ubms.errors import ConfigError
from ubms.services import Service
from ubms.services.network import secrets
from ubms.services.network.job import STARTING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.hal.tls import Trust
    from ubms.numeric import Slices
    from ubms.services import Context
    from ubms.services.network.job import Job
    from ubms.services.network.wifi import Wifi


class Network(Service):
    period_ms = 50
    wifi: "Wifi | None" = None  # without it, the network is taken as given

    def __init__(self, settings: dict, context: "Context") -> None:
        self.settings = settings
        self.port = port = hal.load("wifi")
        self.jobs: dict[str, Job] = {}
        passwords = secrets.load(context.config["folder"], context.config["notes"])
        self.can_clear = bool(passwords.get("web_password"))
        if settings["hostname"] and port.is_fitted:
            port.set_hostname(settings["hostname"])
        if settings["wifi"] and port.is_fitted:
            self._add_wifi(settings["wifi"], passwords.get("wifi_password", ""), context)
        if settings["ntp"] and port.is_fitted:
            from ubms.services.network.clock import Clock

            self.jobs["clock"] = Clock(settings["ntp"], self._name_server, port.set_clock)
        if settings["web"]:
            self._add_web(settings["web"], passwords.get("web_password"), context)
        if settings["mqtt"]:
            self._add_mqtt(settings["mqtt"], passwords.get("mqtt_password"), context)

    def _add_wifi(self, wifi: dict, password: str, context: "Context") -> None:
        from ubms.services.network.wifi import Wifi

        try:
            radio = self.port.Radio(wifi["country"])
        except (OSError, RuntimeError) as error:  # which is no reason to leave the pack switched off
            context.config["notes"].append("the radio did not start: %s" % error)
            return
        about_to_trip = context.snapshots.protection.about_to_trip
        self.wifi = self.jobs["wifi"] = Wifi(radio, wifi["ssid"], password, about_to_trip)

    def _add_web(self, web: dict, password: "str | None", context: "Context") -> None:
        from ubms.services.network.web import Web
        from ubms.services.network.web.site import Site

        self.jobs["web"] = Web(web, Site(web["names"], password, context))
        host = self.settings["hostname"] + ".local" if self.wifi else web["host"]
        if host != "0.0.0.0":
            print("ubms: the page is at http://%s:%d/" % (host, web["port"]))

    def _add_mqtt(self, mqtt: dict, password: "str | None", context: "Context") -> None:
        from ubms.services.network.mqtt.publisher import Publisher

        if password and not mqtt["broker"].user:
            context.config["notes"].append("mqtt_password is not used, since network.mqtt.url names no user")
        trust = _trust(mqtt["ca"], context) if mqtt["ca"] else None
        self.jobs["mqtt"] = Publisher(mqtt["broker"], password, trust, self._name_server, context.snapshots)

    def _name_server(self) -> "tuple[str, int] | None":
        if self.settings["dns"]:
            return self.settings["dns"]
        address = self.port.name_server()
        return (address, 53) if address and ":" not in address else None

    def run(self) -> "Slices":
        """Give each job a slice in turn, until all of them wait."""
        busy = True
        while busy:
            busy = False
            for job in self.jobs.values():
                if self.wifi and not self.wifi.address and job is not self.wifi:
                    job.reset()  # the board may come back under another address
                elif job.step():
                    busy = True
                    yield

    def report(self) -> dict:
        network = {"address": self.wifi and self.wifi.address, "can_clear": self.can_clear}
        notes = []
        for name, job in self.jobs.items():
            network[name] = job.problem or "ok"
            if job.problem not in (None, STARTING):
                notes.append("%s: %s" % (job.title, job.problem))
        return {"network": network, "notes": notes}

    def close(self) -> None:
        for job in self.jobs.values():
            job.reset()


def _trust(name: str, context: "Context") -> "Trust":
    from ubms.hal.tls import Trust

    try:
        return Trust(context.store.read(name))
    except (OSError, ValueError):
        raise ConfigError("network.mqtt.ca: %s is missing, or is no certificate in PEM or DER form" % name)
