"""`ecgservice dicom` as a real process, with DCMTK and pynetdicom as the carts."""

import io
import re
import shutil
import signal
import socket
import struct
import subprocess
from contextlib import ExitStack, contextmanager

import pytest
from django.core.management import CommandError, call_command
from pydicom import uid
from pynetdicom import AE, evt
from pynetdicom.dimse_messages import C_STORE_RQ
from pynetdicom.dimse_primitives import C_STORE
from pynetdicom.dsutils import encode

from tests.needs import require
from tests.service.folders import write
from tests.service.instances import STUDY, as_file, ecg, instance, report
from tests.service.listeners import Listener
from tests.service.running import wait_until

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def listener(tmp_path_factory):
    folder = tmp_path_factory.mktemp("listener")
    with Listener(folder, ECG_MAX_UPLOAD_MB="1", ECG_LOG_LEVEL="debug") as running:
        yield running
    assert not any(word in running.log for word in ("Testm", "MRN-", STUDY, "Traceback"))


@pytest.fixture
def send(listener, tmp_path):
    def run(*instances, flags=(), to=listener, **more):
        files = {f"{number}.dcm": as_file(each) for number, each in enumerate(instances)}
        write(tmp_path, files)
        return to.run("storescu", "-d", "-R", *flags, files=map(tmp_path.joinpath, files), **more)

    return run


@contextmanager
def associated(listener):
    cart = AE("CART2")
    cart.add_requested_context(uid.GeneralECGWaveformStorage, uid.ExplicitVRLittleEndian)
    association = cart.associate("127.0.0.1", listener.port)
    try:
        yield association
    finally:
        association.release()


def ready(attributes):
    as_file(attributes)  # Gives it the meta information that pynetdicom wants.
    return attributes


def pieces_of(attributes):
    """A C-STORE request, to be sent a PDU at a time."""
    request, message = C_STORE(), C_STORE_RQ()
    request.MessageID, request.AffectedSOPClassUID = 1, attributes.SOPClassUID
    request.AffectedSOPInstanceUID = attributes.SOPInstanceUID
    request.DataSet = io.BytesIO(encode(attributes, False, True))
    message.primitive_to_message(request)
    return list(message.encode_msg(1, 1000))


def test_only_named_titles_are_admitted(listener, send):
    assert listener.run("echoscu")[0] == listener.run("echoscu", title="CART2")[0] == 0
    for status, said in listener.run("echoscu", title="CART3"), send(ecg(1), title="cart1"):
        assert status != 0
        assert "Calling AE Title Not Recognized" in said
    assert f"{STUDY}.1.1" not in listener.stored()
    wait_until(lambda: "'CART3' at 127.0.0.1 was rejected" in listener.log)


def test_storescu_stores_each_instance_once_in_any_transfer_syntax(listener, send):
    before = listener.stored()
    for flag in "-xi", "-xe", "-xb", "-xd":
        status, said = send(ecg(2), report(3), flags=[flag])
        assert (status, said.count("0x0000: Success")) == (0, 2), said
    assert listener.stored() - before == {f"{STUDY}.1.2", f"{STUDY}.1.3"}
    assert len(listener.sql("SELECT id FROM archive_dicominstance")) == len(before) + 2
    assert listener.sql("SELECT source FROM archive_attachment WHERE patient_id NOTNULL") == [
        ("dicom",)
    ]
    events = listener.sql("SELECT route, address FROM audit_event WHERE action = 'upload'")
    assert ("C-STORE CART1", "127.0.0.1") in events


@pytest.mark.filterwarnings("ignore:.*VR:UserWarning")
def test_refusals_reach_the_sender_and_leave_the_association_open(listener, send):
    large = report(6, EncapsulatedDocument=bytes(1_100_000))
    odd = ecg(7, PatientSex="Testmüller", StudyInstanceUID="MRN-4711")
    _, said = send(ecg(4), ecg(4, seed=9), large, odd, ecg(5), flags=["--no-halt"])
    statuses = re.findall(r"DIMSE Status +: 0x(\w+)", said)
    assert statuses == ["0000", "c111", "a700", "a900", "0000"]
    assert "This UID is already stored, with other content." in said
    status, said = send(instance(uid.CTImageStorage, 8))
    assert status != 0
    assert "Abstract Syntax Not Supported" in said or "No Acceptable Presentation" in said


def test_three_carts_that_send_the_same_instance_at_once_store_it_once(listener, tmp_path):
    write(tmp_path, files := {f"{n}.dcm": as_file(ecg(n)) for n in range(100, 105)})
    before = len(listener.stored())
    carts = [
        subprocess.Popen(listener.dcmtk("storescu", "-R", flag, files=files), cwd=tmp_path)
        for flag in ("-xi", "-xe", "-xe")
    ]
    assert [cart.wait(60) for cart in carts] == [0, 0, 0]
    assert len(listener.sql("SELECT id FROM archive_dicominstance")) == before + 5


@pytest.mark.parametrize(
    ("change", "undo"),
    [
        ("accounts_membership SET role = 'viewer'", "accounts_membership SET role = 'member'"),
        ("accounts_user SET is_active = 0", "accounts_user SET is_active = 1"),
        (
            "accounts_membership SET user_id = 999",
            "accounts_membership SET user_id = 1",
        ),
    ],
)
def test_an_account_loses_its_right_within_an_association(listener, change, undo):
    with associated(listener) as cart:
        assert cart.send_c_store(ready(ecg(10))).Status == 0
        listener.sql(f"UPDATE {change}")
        refused = cart.send_c_store(ready(ecg(11)))
        listener.sql(f"UPDATE {undo}")
    assert refused.Status == 0x0124
    assert f"{STUDY}.1.11" not in listener.stored()


def test_idle_and_stalled_senders_are_cut_off(listener, tmp_path):
    with ExitStack() as stack:
        listener = stack.enter_context(Listener(tmp_path, "--idle", "1", beside=listener))
        idle, halfway = (stack.enter_context(associated(listener)) for _ in range(2))
        halfway.dul.send_pdu(pieces_of(ecg(12))[0])
        stalled = stack.enter_context(socket.create_connection(("127.0.0.1", listener.port), 20))
        stalled.sendall(b"\x01\0\0")
        assert stalled.recv(1) == b""
        wait_until(lambda: idle.is_aborted and halfway.is_aborted, 20)


def test_a_sender_that_breaks_the_protocol_is_cut_off(listener):
    with socket.create_connection(("127.0.0.1", listener.port), 20) as sender:
        sender.sendall(struct.pack(">BBI", 1, 0, 2**31))
        assert sender.recv(1) == b""
    assert "announced a PDU of 2147483648 bytes" in listener.log
    command, *data = pieces_of(ecg(13))
    for pieces in data, [command, command, *data]:
        with associated(listener) as cart:
            for piece in pieces:
                cart.dul.send_pdu(piece)
            wait_until(lambda: cart.is_aborted, 20)
    assert f"{STUDY}.1.13" not in listener.stored()
    assert not list((listener.folder / "state" / "scratch").iterdir())


def certificate(folder, name):
    require(shutil.which("openssl"), "needs OpenSSL")
    key, public = str(folder / f"{name}.key"), str(folder / f"{name}.pem")
    new = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", f"/CN={name}"]
    new += ["-keyout", key, "-out", public]
    subprocess.run(["openssl", "req", "-x509", *new], check=True, capture_output=True)
    return key, public


def test_tls_admits_only_known_certificates(listener, send, tmp_path):
    own, cart, stranger = (certificate(tmp_path, name) for name in ("own", "cart", "stranger"))
    flags = "--tls-key", own[0], "--tls-cert", own[1], "--tls-ca", cart[1], "--title", "ARCHIVE"
    trust = "+cf", own[1], "-aec", "ARCHIVE"
    with (
        Listener(tmp_path / "tls", *flags, beside=listener) as secure,
        socket.create_connection(("127.0.0.1", secure.port)) as silent,
    ):
        assert send(ecg(20), flags=["+tls", *cart, *trust], to=secure)[0] == 0
        silent.setblocking(False)
        with pytest.raises(BlockingIOError):  # So the cart did not have to wait for its end.
            silent.recv(1)
        for refused in ["+tls", *stranger, *trust], ["+tla", *trust], ["-aec", "ARCHIVE"]:
            assert secure.run("echoscu", *refused)[0] != 0
        assert "Called AE Title Not" in secure.run("echoscu", "+tls", *cart, *trust[:2])[1]
    assert f"{STUDY}.1.20" in listener.stored()


def test_a_full_listener_that_is_stopped_answers_what_has_begun(listener, tmp_path):
    *first, last = pieces_of(ecg(30))
    with (
        Listener(tmp_path, "--associations", "2", beside=listener) as stopped,
        associated(stopped) as idle,
        associated(stopped) as busy,
    ):
        answers = []
        busy.bind(evt.EVT_DIMSE_RECV, lambda got: answers.append(got.message.command_set.Status))
        for piece in first:
            busy.dul.send_pdu(piece)
        assert "Local Limit Exceeded" in stopped.run("echoscu")[1]
        stopped.process.send_signal(signal.SIGTERM)
        wait_until(lambda: "Connection refused" in stopped.run("echoscu")[1])
        busy.dul.send_pdu(last)
        assert stopped.process.wait(20) == 0
        wait_until(lambda: idle.is_aborted and busy.is_aborted)
    assert answers == [0]
    assert f"{STUDY}.1.30" in listener.stored()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--user alice", "--allow"),
        ("--user alice --allow A_TITLE_THAT_IS_TOO_LONG", "no AE title"),
        ("--user nobody --allow A", "There is no user nobody"),
        ("--user vera --allow A", "takes the role member"),
        ("--user alice --allow A --tls-ca ca.pem", "need --tls-cert"),
        ("--user alice --allow A --tls-cert absent.pem", "No such file"),
    ],
)
def test_a_wrong_start_says_why(api, caller, flags, message):
    caller("vera", api.member.team.name, "viewer")
    with pytest.raises(CommandError, match=message):
        call_command("dicom", "--port", "0", *flags.split())
