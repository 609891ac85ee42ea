"""The wires to a brick: Bluetooth serial and USB. Reading never blocks."""

from contextlib import suppress

from av_planning.core.errors import InputError
from av_planning.core.extras import import_extra
from av_planning.platforms.nxt.telegrams import MAX_TELEGRAM, BrickError, framed, unframe

LEGO, NXT = 0x0694, 0x0002
USB_OUT, USB_IN = 0x01, 0x82
WRITE_TIMEOUT = 0.2  # s


class SerialLink:
    def __init__(self, port: str) -> None:
        serial = import_extra("serial", "nxt", "a brick")
        try:
            self._serial = serial.Serial(port, timeout=0, write_timeout=WRITE_TIMEOUT)
        except (OSError, ValueError) as error:
            advice = {
                2: "there is no such port; pair the brick, then: rfcomm bind 0 ADDRESS",
                13: "join the dialout group",
            }
            raise BrickError(f"cannot open {port}: {advice.get(getattr(error, 'errno', 0), error)}") from None
        self._stream = bytearray()

    def send(self, telegram: bytes) -> None:
        self._serial.write(framed(telegram))

    def receive(self) -> list[bytes]:
        self._stream += self._serial.read(4096)
        return list(unframe(self._stream))

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()


class UsbLink:
    def __init__(self) -> None:
        self._usb = import_extra("usb.core", "nxt", "a brick")
        try:
            self._device = self._usb.find(idVendor=LEGO, idProduct=NXT)
            if self._device is None:
                raise BrickError("no NXT brick is on USB; is it switched on?")
            self._device.set_configuration()
        except (OSError, ValueError) as error:
            raise BrickError(f"cannot open the brick on USB: {error}; it needs libusb and a udev rule") from None

    def send(self, telegram: bytes) -> None:
        self._device.write(USB_OUT, telegram, round(1000 * WRITE_TIMEOUT))

    def receive(self) -> list[bytes]:
        try:
            return [bytes(self._device.read(USB_IN, MAX_TELEGRAM, 1))]
        except self._usb.USBTimeoutError:
            return []

    def close(self) -> None:
        import_extra("usb.util", "nxt", "a brick").dispose_resources(self._device)


def open_link(port: str) -> SerialLink | UsbLink:
    """Failures, also of the link's methods, are OSError or BrickError; a missing extra is an InputError."""
    if not port:
        raise BrickError("nxt.port is empty; give a serial device such as /dev/rfcomm0, or usb")
    return UsbLink() if port == "usb" else SerialLink(port)


class Port:
    """A link that opens on demand and never raises. After a failure it stays shut until `reopen`."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._link: SerialLink | UsbLink | None = None
        self.failure = ""

    def reopen(self) -> None:
        if self._link is not None:
            self._link.close()
        self._link, self.failure = None, ""

    def exchange(self, telegram: bytes = b"") -> list[bytes]:
        """Send the telegram, or if it is empty, return what has arrived."""
        try:
            if not self.failure:
                self._link = self._link or open_link(self._name)
                if not telegram:
                    return self._link.receive()
                self._link.send(telegram)
        except (BrickError, InputError) as error:
            self.failure = str(error)
        except OSError as error:
            self.failure = f"the link on {self._name} broke: {error}"
        return []
