"""Where the broker is, from the URL that `--mqtt` takes."""

from ubms.services.network import url as urls
from ubms.services.network.url import Broker

from ubms_tools.errors import UserError

PASSWORD_VARIABLE = "UBMS_MQTT_PASSWORD"


def parse(url: str) -> Broker:
    """No error repeats the URL, which may hold a password."""
    if urls.has_password(url):
        raise UserError(f"other users can read a command line: put the password in {PASSWORD_VARIABLE}")
    try:
        return urls.broker(url)
    except ValueError as error:
        raise UserError(f"--mqtt takes {error}") from None
