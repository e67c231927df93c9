"""Send over Linux's loopback so that a test's result does not depend on the machine's speed."""

import os
import socket
import time
from contextlib import contextmanager

from icestrand.show.net.system import FRACTION_S, TIMESTAMP, reader
from tests.serving import HERE, wait_for


@contextmanager
def ordered_sender():
    """Yield a socket. On leaving, all that it sent is timestamped and waits at its receivers.

    The kernel begins to timestamp a moment after it is first asked. It delivers through a queue for
    each processor, so this keeps to one, and waits for a last packet to itself.
    """

    def is_timestamping():  # or else the time is that of the read
        udp.sendto(b"", udp.getsockname())
        time.sleep(0.001)
        read_at = time.time()
        seconds, fraction = TIMESTAMP.unpack_from(read()[1][0][2])
        return seconds + fraction * FRACTION_S < read_at

    processors = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(processors)})
    try:
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.bind((HERE, 0))
            udp.settimeout(60)
            read = reader(udp)
            wait_for(is_timestamping)
            yield udp
            udp.sendto(b"", udp.getsockname())
            read()
    finally:
        os.sched_setaffinity(0, processors)
