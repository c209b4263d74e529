"""TLS over a stream. No tick runs while a handshake computes, which takes seconds."""

import ssl

from ubms.hal.sockets import SEGMENT_BYTES, Stream

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Trust:
    def __init__(self, authority: bytes) -> None:
        """Raise ValueError if `authority` is no certificate."""
        self.context: Any = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self.context.verify_mode = ssl.CERT_REQUIRED
        self.context.load_verify_locations(cadata=authority)

    def secure(self, plain: Stream, host: str) -> Stream:
        """The handshake is made as the stream is used."""
        return _Secure(
            self.context.wrap_socket(plain.socket, server_hostname=host, do_handshake_on_connect=False)
        )


class _Secure(Stream):
    def read(self, most: int = SEGMENT_BYTES) -> "bytes | None":
        return _verified(self.socket.read, most)

    def write(self, data: bytes) -> int:
        return _verified(self.socket.write, data[:SEGMENT_BYTES]) or 0


def _verified(call: "Any", argument: object) -> "Any":
    try:
        return call(argument)
    except ValueError as error:
        raise OSError("its certificate is not trusted: " + " ".join(str(error).split()))
