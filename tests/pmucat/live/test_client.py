import socket
import threading

import pytest

from catalog.domain.errors import InputError
from catalog.readers.c37118 import data
from pmucat.live import client
from pmucat.live.link import Address
from tests.naive.c37118 import Device, Pmu
from tests.pmucat.live.scripted import SEND_CFG2, SEND_CFG3, START
from tests.support.runner import eventually

CHANGING = 0x0400


class Running:
    """A client on a thread. `numbers` are those of the `Device.ramp` frames that it has read."""

    def __init__(self, url, **options):
        self.numbers, self.stop = [], threading.Event()
        device = client.Device(Address.parse(url), **options)
        self.client = client.Client(device, self._take, self.stop.is_set)
        self.thread = threading.Thread(target=self.client.run)

    def __enter__(self):
        self.thread.start()
        return self

    def __exit__(self, *_):
        self.stop.set()
        self.thread.join()

    def _take(self, run):
        batch = data.decode(run.description.configuration, ["pmu"], b"".join(run.frames))
        self.numbers += ((batch.values[1] - 1000) / 10).tolist()

    def reads(self, numbers):
        eventually(lambda: len(self.numbers) >= len(numbers))
        assert self.numbers == list(numbers)


@pytest.fixture(autouse=True)
def _never_give_up_on_a_busy_machine(monkeypatch):
    for name in ("SILENCE_S", "_HOLD_BACK_S"):
        monkeypatch.setattr(client, name, 600)


def test_commands_go_to_the_stream_that_the_user_names(scripted):
    with Running(scripted.url, idcode=7) as running:
        scripted.accept()
        assert scripted.expect(SEND_CFG2) == 7
        scripted.send(Device().cfg2())
        assert scripted.expect(START) == 7
        scripted.send(*Device(idcode=8).ramp(50, 52), *Device().ramp(0, 3))
        running.reads(range(3))


def test_a_new_frame_size_makes_it_ask_again_and_loses_nothing(scripted):
    wider = Device([Pmu(phasors=("VA", "VB"))])
    with Running(scripted.url) as running:
        scripted.greet(Device().cfg2())
        scripted.send(*Device().ramp(0, 3), *wider.ramp(3, 6))
        scripted.expect(SEND_CFG2)
        scripted.send(wider.cfg2(), *wider.ramp(6, 9))
        running.reads(range(9))


def test_a_change_of_scale_is_noticed_by_either_edge_of_the_flag(scripted):
    first, second, third = (Device([Pmu(format=1, scale=scale)]) for scale in (1, 2, 5))
    with Running(scripted.url) as running:
        scripted.greet(first.cfg2())
        scripted.send(*first.ramp(0, 3), *second.ramp(3, 6, stat=CHANGING))
        scripted.expect(SEND_CFG2)
        scripted.send(second.cfg2())
        running.reads(range(6))
        scripted.send(*third.ramp(6, 9))
        scripted.expect(SEND_CFG2)
        scripted.send(third.cfg2())
        running.reads(range(9))


def test_data_goes_on_when_a_device_does_not_answer_while_sending(scripted, monkeypatch):
    monkeypatch.setattr(client, "_HOLD_BACK_S", 0.2)
    with Running(scripted.url) as running:
        scripted.greet(Device().cfg2())
        scripted.send(*Device().ramp(0, 3, stat=CHANGING))
        running.reads(range(3))


def test_a_device_without_cfg2_is_asked_for_cfg3(scripted, monkeypatch):
    monkeypatch.setattr(client, "_ASK_AGAIN_S", 0.1)
    with Running(scripted.url) as running:
        scripted.accept()
        scripted.send(*Device().ramp(0, 2))
        scripted.expect(SEND_CFG3)
        scripted.send(*Device().cfg3(30), *Device().ramp(2, 4))
        running.reads(range(4))


def test_a_silent_link_is_given_up_for_a_new_one(scripted, monkeypatch, capsys):
    monkeypatch.setattr(client, "SILENCE_S", 0.2)
    with Running(scripted.url) as running:
        scripted.accept()
        eventually(lambda: running.client.trouble)
        scripted.cut()
        scripted.accept()
    assert "no data came for IDCODE 1 (see --id)" in capsys.readouterr().err


def test_a_device_that_sends_unasked_is_heard():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        place = probe.getsockname()
    with (
        socket.socket(type=socket.SOCK_DGRAM) as sender,
        Running(f"udp://127.0.0.1:{place[1]}", passive=True) as running,
    ):

        def heard():
            for frame in (*Device().ramp(4, 5), Device().cfg2()):
                sender.sendto(frame, place)
            return running.numbers

        assert set(eventually(heard)) == {4}


@pytest.mark.parametrize(
    "url", ["pmu:4712", "http://pmu", "tcp://", "tcp://pmu:99999", "udp://a..b"]
)
def test_a_wrong_address_shows_the_right_form(url):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        Address.parse(url)


def test_an_address_may_be_ipv6_and_may_leave_out_the_port():
    assert str(Address.parse("udp://[::1]")) == "udp://[::1]:4713"
