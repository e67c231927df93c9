"""The least that a host could do: programs that only write transfers, to measure against."""

import os
import socket
import sys
import threading

from periphery import SPI

from icestrand.spec import load_config, protocol


def _sender(path: str, hz: float, size: int, config_path: str):
    config, spi = load_config(config_path), SPI(path, 0, hz)
    first, *rest = *range(size, config.frame_bytes + 4, size - 1), config.frame_bytes + 4
    pieces = [
        protocol.KEEPALIVE + bytes(stop - start)
        for start, stop in zip([first, *rest], rest, strict=False)
    ]
    pieces.append(protocol.finish(b"", b""))

    def send(number: int, first_byte: int = 0) -> None:
        head = protocol.begin(number % 256, config.rows) + bytes([first_byte])
        for piece in (head.ljust(first, b"\0"), *pieces):
            os.write(spi.fd, piece)

    return send


def play(config: str, hz: str, size: str, frames: str, *paths: str) -> None:
    def loop(send) -> None:
        for number in range(int(frames)):
            send(number)

    for send in [_sender(path, float(hz), int(size), config) for path in paths]:
        threading.Thread(target=loop, args=(send,)).start()


def serve(config: str, hz: str, size: str, path: str) -> None:
    """Write a frame whenever a DDP packet has its push flag."""
    send, number = _sender(path, float(hz), int(size), config), 0
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        sock.bind(("127.0.0.1", 0))
        print(f"UDP port {sock.getsockname()[1]}\nReady.", flush=True)
        while packet := sock.recv(2000):
            if packet[0] & 1:
                send(number, packet[10])
                number += 1


if __name__ == "__main__":
    {"play": play, "serve": serve}[sys.argv[1]](*sys.argv[2:])
