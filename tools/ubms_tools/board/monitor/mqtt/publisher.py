"""Keeps a connection to the broker, and publishes each reading over it."""

import os
import secrets
import ssl
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode
from ubms.services.network.mqtt.messages import BIRTH_TOPIC, Message, Messages
from ubms.services.network.url import Broker

from ubms_tools.board.monitor import Reading
from ubms_tools.board.monitor.freshness import Freshness
from ubms_tools.board.monitor.mqtt.address import PASSWORD_VARIABLE
from ubms_tools.errors import UserError
from ubms_tools.output import note

_KEEPALIVE_S = 15  # the broker says "offline" for us after one and a half of these without a word
_ANSWER_S = 15.0
_LONGEST_RETRY_S = 10


class Publisher:
    """Only the first connection can fail. After that it reconnects, and drops what comes meanwhile."""

    def __init__(self, address: Broker, authority: Path | None, interval_s: float) -> None:
        self._address = address
        self._place = f"{address.host}:{address.port}"
        self._messages = Messages(address.name, interval_s)
        self._freshness = Freshness()
        self._lock = threading.Lock()  # the client calls back from its own thread
        self._online: bool | None = None  # what the broker was last told
        self._answered = threading.Event()
        self._refusal: str | None = None
        self._connected = False
        self._client = client = Client(CallbackAPIVersion.VERSION2, f"ubms-{secrets.token_hex(6)}")
        _secure(client, address, authority)
        will = self._messages.availability(False)
        client.will_set(will.topic, will.payload, 1, will.retain)
        client.reconnect_delay_set(1, _LONGEST_RETRY_S)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_message = self._on_message
        self._connect()

    def add(self, reading: Reading) -> None:
        online = not self._freshness.problem(reading)
        with self._lock:
            if not self._connected:
                return
            messages = (
                list(self._messages.of(reading.status, reading.time_s)) if online and reading.status else []
            )
            if online != self._online:
                self._online = online
                messages.append(self._messages.availability(online))
        for message in messages:
            self._publish(message)

    def close(self) -> None:
        """A clean disconnection cancels the will, so it says "offline" first."""
        with self._lock:
            connected, self._connected = self._connected, False
        if connected:
            with suppress(RuntimeError):  # the connection has just gone, and the will speaks
                self._publish(self._messages.availability(False), qos=1).wait_for_publish(_ANSWER_S)
        self._client.disconnect()
        self._client.loop_stop()

    def _publish(self, message: Message, qos: int = 0) -> MQTTMessageInfo:
        """QoS 0 leaves no queue to grow, or to deliver an old "online". A new connection repeats it all."""
        return self._client.publish(message.topic, message.payload, qos, message.retain)

    def _connect(self) -> None:
        address = self._address
        try:
            self._client.connect(address.host, address.port, _KEEPALIVE_S)
        except ssl.SSLCertVerificationError as error:
            raise UserError(
                f"the certificate of the broker at {self._place} is not trusted "
                f"({error.verify_message}): check the host's name, or give its authority with --mqtt-ca"
            ) from error
        except (OSError, UnicodeError) as error:
            raise UserError(f"cannot reach the broker at {self._place}: {error}") from error
        self._client.loop_start()
        self._answered.wait(_ANSWER_S)
        if not self._connected:
            self.close()
            raise UserError(
                f"the broker at {self._place} refused the connection ({self._refusal or 'no answer'}): "
                f"check the user, {PASSWORD_VARIABLE}, and whether that port wants mqtt:// or mqtts://"
            )

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any) -> None:
        if reason.is_failure:
            if self._answered.is_set() and str(reason) != self._refusal:
                note(f"The broker refuses the connection ({reason}); trying on")
            self._refusal = str(reason)
        else:
            with self._lock:
                self._messages.begin_again()
                self._online, self._connected, self._refusal = None, True, None
            client.subscribe([(BIRTH_TOPIC, 0), (self._messages.discovery_topics, 0)])
            if self._answered.is_set():
                note("The broker is back")
        self._answered.set()

    def _on_disconnect(self, *_: Any) -> None:
        with self._lock:
            connected, self._connected = self._connected, False
        if connected:
            note(f"Lost the broker at {self._place}; trying again")
        self._answered.set()

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        with self._lock:
            self._messages.hear(message.topic, bytes(message.payload))


def _secure(client: Client, address: Broker, authority: Path | None) -> None:
    password = os.environ.get(PASSWORD_VARIABLE)
    if password and not address.user:
        raise UserError(f"{PASSWORD_VARIABLE} is set, so the URL needs its user: mqtt://USER@HOST")
    if address.user:
        client.username_pw_set(address.user, password)
    if authority and not address.tls:
        raise UserError("--mqtt-ca needs a URL that begins with mqtts://")
    if address.tls:
        try:
            client.tls_set_context(ssl.create_default_context(cafile=authority))
        except OSError as error:
            raise UserError(f"--mqtt-ca {authority} is not a readable PEM certificate: {error}") from error
