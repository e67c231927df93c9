import numpy as np
import pytest

from icestrand.host import open_display
from icestrand.sim.link import SimLink
from icestrand.spec import BoardError
from icestrand.spec.protocol import Opcode
from tests.faults import CRAMPED, GROUP_KINDS, KINDS, Campaign, GroupCampaign, Rebooting
from tests.support import SMALL, STICK, Bench, compiled, toml

pytestmark = compiled


@pytest.mark.parametrize("kind", KINDS)
def test_no_fault_latches_a_wrong_frame_or_needs_a_power_cycle(kind):
    campaign = Campaign(kind)
    for _ in range(30):
        campaign.run(kind)
    assert campaign.tally[kind] == 30


def test_mixed_faults_in_a_ring_that_is_always_nearly_full():
    campaign = Campaign(1, CRAMPED)
    for kind in KINDS * 4:
        campaign.run(kind)
    assert campaign.tally["frames sent again"] > 10


@pytest.mark.parametrize(("text", "rounds"), [(SMALL, 6), (CRAMPED, 1)], ids=["small", "cramped"])
def test_on_three_boards_none_latches_a_wrong_frame_and_all_get_back_in_step(text, rounds):
    campaign = GroupCampaign(2, text)
    for kind in GROUP_KINDS * rounds:
        campaign.run(kind)
    assert campaign.retries > 5 * rounds


@pytest.mark.parametrize("fault", ["an extra edge", "select lifted mid-byte"])
def test_stray_clocks_get_that_frame_refused_and_the_next_is_exact(fault):
    class Stray(SimLink):
        armed = True

        def write(self, data, hz):
            if self.armed and data[0] == Opcode.BEGIN:
                self.armed = False
                if fault == "an extra edge":
                    late = (int.from_bytes(data[10:]) << 7).to_bytes(len(data) - 9)
                    return self.transfer(data[:10] + late, hz, 8 * len(data) + 1)
                return self.transfer(data, hz, 8 * len(data) - 3)
            return super().write(data, hz)

    bench = Bench(SMALL, link=Stray)
    delivery, frames = bench.delivery(), bench.frames(2)
    for frame in frames:
        delivery.send(frame)
        delivery.drain()
    assert (bench.wires(), delivery.status.rejected, delivery.retries) == (frames, 1, 1)


def test_a_frame_is_sent_again_only_so_many_times():
    class Hopeless(SimLink):
        def write(self, data, hz):
            super().write(data[:-1] + b"?" if data[0] == Opcode.BEGIN else data, hz)

    bench = Bench(SMALL, link=Hopeless)
    with pytest.raises(BoardError, match=r"refused a frame 16 times \(crc\).*Lower `spi_hz`"):
        bench.play([bytes(36)])
    assert bench.wires() == []


@pytest.mark.parametrize("transaction", range(1, 14))
def test_the_host_waits_out_a_board_that_reboots_mid_upload(transaction, caplog):
    bench = Bench(toml(8, 2, "icestick"), STICK, link=Rebooting)
    bench.link.max_transfer = 29
    frames = np.random.default_rng(0).integers(0, 256, (3, 48), np.uint8)
    with open_display(bench.config, bench.link) as display:
        bench.link.countdown = transaction
        for frame in frames:
            display.show(frame)
    assert (bench.shown[-1].rgb.tolist(), caplog.text.count("restarted")) == (
        frames[-1].tolist(),
        1,
    )
