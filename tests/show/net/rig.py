"""A receiver with no sockets, on an exact clock."""

from icestrand.host.pixels.canvas import Canvas
from icestrand.show.net.artnet import Artnet
from icestrand.show.net.ddp import Ddp
from icestrand.show.net.mailbox import Mailbox
from icestrand.show.net.opc import Opc
from icestrand.show.net.sacn import Sacn
from icestrand.show.net.settings import Settings
from tests.support import configure

START_S = 100.0


class Net:
    """A receiver of `channels`, by default three universes of one channel each."""

    def __init__(self, name, channels=3, canvas=None, **keys):
        self.mailbox, self.frames, self.times, self.now = Mailbox(), [], [], START_S
        settings = Settings(channels, **{"universe_size": 1} | keys)
        strands = canvas.strands if canvas else ()
        self.receiver = {
            "sacn": lambda: Sacn(self.mailbox, settings, strands),
            "artnet": lambda: Artnet(self.mailbox, settings, lambda _: "127.0.0.1", strands),
            "ddp": lambda: Ddp(self.mailbox, settings),
            "opc": lambda: Opc(self.mailbox, settings, canvas or Canvas([configure(2, 1)])),
        }[name]()
        self.mailbox.put = self._latch

    def _latch(self, frame):
        self.frames.append(frame)
        self.times.append(self.now)

    def wait_until(self, moment):
        if (deadline := self.receiver.assembler.deadline) <= moment:
            self.now = max(self.now, deadline)
            self.receiver.expire(self.now)
        self.now = moment
        self.receiver.expire(moment)

    def receive(self, moment, packet, sender="127.0.0.1", port=50000):
        self.wait_until(moment)
        self.replies = self.receiver.receive(packet, (sender, port), moment)

    def send(self, *packets, then=0.025, gap=1e-4, **sender):
        """Send a burst, wait, and return the frames that were latched meanwhile."""
        before = len(self.frames)
        for packet in packets:
            self.receive(self.now + gap, packet, **sender)
        self.wait_until(self.now + then)
        return self.frames[before:]
