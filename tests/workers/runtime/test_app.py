import logging

import pytest

from catalog.domain.errors import ServiceError
from tests.support import servers
from workers.jobs import Queue
from workers.runtime import logs
from workers.runtime.app import Broker


def test_a_wrong_password_or_an_absent_broker_is_one_message_without_the_password():
    with servers.broker(["--requirepass", "right-secret", "--save", ""]) as port:
        Broker(f"valkey://:right-secret@127.0.0.1:{port}/0").check()
        with pytest.raises(ServiceError, match="password") as wrong:
            Broker(f"redis://:wrong-secret@127.0.0.1:{port}/0").check()
    gone = Broker(f"redis://:right-secret@127.0.0.1:{port}/0")
    with pytest.raises(ServiceError, match="Cannot connect") as absent:
        gone.check()
    assert "secret" not in f"{wrong.value} {absent.value}"
    gone.wake(Queue.DETECT)  # is lost without an error


@pytest.mark.parametrize("url", ["redis://:sec/ret@host:6379", "host:6379", "memory://"])
def test_an_unreadable_url_is_refused_without_showing_it(url):
    with pytest.raises(ServiceError, match="redis://:PASSWORD") as refusal:
        str(Broker(url))
    assert "sec" not in str(refusal.value)


def test_a_log_line_names_its_job_and_source_and_no_password():
    said = "postgresql://me:s3cret@db/pmucat or host=db password=s3cret"
    with logs.about("refine", "west", 7):
        line = logs.Formatter().format(logging.makeLogRecord({"msg": said}))
    assert "job=refine source='west' run=7 postgresql://me:***@db" in line
    assert "s3cret" not in line
