"""Wi-Fi, the clock, the page and MQTT. boot/config/network.py checks the keys, and is unloaded again."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ubms.services import Context, Service


def pins(settings: dict) -> dict:
    return {}


def create(settings: dict, context: "Context") -> "Service":
    from ubms.services.network.service import Network

    return Network(settings, context)
