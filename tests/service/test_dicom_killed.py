"""The listener and the worker are killed while a cart stores."""

import os
import signal
import subprocess
from contextlib import ExitStack
from uuid import UUID

import pytest
import requests
from pynetdicom.dsutils import encode

from tests.service.folders import write
from tests.service.instances import as_file, ecg
from tests.service.listeners import Listener
from tests.service.receiving import Receiver
from tests.service.running import Service, wait_until

pytestmark = pytest.mark.slow

STORES = 200


def acknowledged(listener, files, kills):
    """Sends the files in their order. After each number of successes in `kills`, that is called."""
    line, count = listener.dcmtk("storescu", "-v", "-R", files=files), 0
    environment = os.environ | {"TCP_NODELAY": "1"}
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, env=environment) as cart:
        for said in cart.stderr:
            if "Store Response (Success)" in said:
                count += 1
                kills.get(count, lambda: None)()
    return count


def test_nothing_that_was_acknowledged_is_lost(tmp_path):
    sent = {each.SOPInstanceUID: each for each in map(ecg, range(STORES))}
    folder = write(tmp_path / "cart", {uid: as_file(each) for uid, each in sent.items()})
    files, uids = [folder / uid for uid in sent], list(sent)
    with ExitStack() as stack:
        receiver = stack.enter_context(Receiver())
        settings = {"ECG_JOB_LEASE_SECONDS": "4", "ECG_WEBHOOK_HOSTS": receiver.host}
        service = stack.enter_context(Service(tmp_path, **settings).with_tables())
        api = stack.enter_context(requests.Session())
        api.headers["Authorization"] = f"Bearer {service.token('carts')}"
        hook = api.post(f"{service.url}/api/v1/team/webhooks", json={"url": receiver.url}).json()
        listener = stack.enter_context(Listener(tmp_path / "listener", beside=service))

        def kill_worker():
            wait_until(lambda: listener.sql("SELECT 1 FROM archive_job WHERE state = 'running'"))
            (process,) = service.forked("--queues=short")
            os.kill(process, signal.SIGKILL)

        first = acknowledged(listener, files, {70: listener.process.kill})
        assert 70 <= first < STORES
        assert listener.stored() >= set(uids[:first])
        assert api.get(f"{service.url}/readyz").ok
        listener.start()
        # The cart sends only what got no answer, which may include one that was stored.
        assert acknowledged(listener, files[first:], {20: kill_worker}) == STORES - first

        def states():
            return listener.sql("SELECT state, count(*) FROM archive_job GROUP BY state")

        wait_until(lambda: states() == [("succeeded", STORES)], 300)
        rows = listener.sql("SELECT uid, record_id FROM archive_dicominstance")
        assert sorted(uid for uid, _ in rows) == sorted(uids)
        for uid, record in rows:
            original = api.get(f"{service.url}/api/v1/records/{UUID(record)}/original").content
            assert original.endswith(encode(sent[uid], False, True))

        def announced():
            events = receiver.events(hook["secret"])
            return {UUID(each["data"]["job"]) for each in events if each["type"] == "job.succeeded"}

        jobs = {UUID(job) for (job,) in listener.sql("SELECT id FROM archive_job")}
        wait_until(lambda: announced() == jobs, 120)
