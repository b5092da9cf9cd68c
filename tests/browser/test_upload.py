import gzip
import re
import zipfile

import pytest
import wfdb
from playwright.sync_api import expect

import ecgcodecs
from tests.browser.holding import workers_held
from tests.browser.site import FORMULA, JOB_MS, MARKUP, check_page, press
from tests.browser.steps import choose_advanced, download, pick
from tests.library.formats.test_tars import tarred
from tests.needs import public_data
from tests.service.recordings import CSV, wfdb_files, zipped

pytestmark = pytest.mark.browser


def chosen(page):
    return page.get_by_role("list", name="Chosen files").get_by_role("listitem")


def drop(page, *paths):
    """As from a file manager: unlike a made-up event, this can hold a folder."""
    box = page.locator(".dropzone").bounding_box()
    data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    session = page.context.new_cdp_session(page)
    for step in "dragEnter", "dragOver", "drop":
        place = {"x": box["x"] + 20, "y": box["y"] + 20}
        session.send("Input.dispatchDragEvent", {"type": step, "data": data, **place})


def limit_upload_speed(session, bytes_per_second):
    speeds = {"downloadThroughput": -1, "uploadThroughput": bytes_per_second}
    session.send("Network.enable")
    session.send("Network.emulateNetworkConditions", {"offline": False, "latency": 0, **speeds})


def reach_ecg(page):
    """Without waiting for the viewer, which has tests of its own."""
    page.wait_for_url(re.compile(r"/records/[\w-]+$"), wait_until="commit", timeout=JOB_MS)


def test_a_refused_upload_names_the_cause_and_keeps_what_was_entered(page, small):
    header, signal = small
    expect(page.get_by_label("Codec", exact=True)).to_be_hidden()
    press(page, "Compress")
    expect(page.get_by_role("alert")).to_contain_text("Choose a recording")
    sent = []
    page.on("request", lambda request: request.method == "POST" and sent.append(request))
    pick(page, signal)
    expect(page.get_by_role("alert")).to_contain_text(f"{signal.name} needs {header.name}")
    press(page, "Remove all")
    pick(page, header)
    expect(page.get_by_role("alert")).to_contain_text(f"{header.name} needs {signal.name}")
    press(page, "Compress")
    expect(page.get_by_role("alert")).to_be_focused()
    assert not sent
    pick(page, signal)
    expect(chosen(page)).to_contain_text([f"{header.name} + {signal.name}"])
    expect(page.get_by_role("alert")).to_have_count(0)

    page.get_by_role("radio", name="Smallest within").check()
    page.get_by_role("textbox", name="At most").fill("ten")
    press(page, "Compress")
    expect(page.get_by_role("alert")).to_contain_text("needs a number")

    choose_advanced(page, "jpeg2000", "ratio", "100000")
    network = page.context.new_cdp_session(page)
    limit_upload_speed(network, 2000)
    press(page, "Compress")
    expect(page.get_by_text(re.compile(r"Uploading: .+ of .+ kB"))).to_be_visible()
    page.keyboard.press("Enter")
    expect(page.get_by_text("The upload was cancelled")).to_be_visible()
    limit_upload_speed(network, -1)
    page.keyboard.press("Enter")
    expect(page.get_by_text("This recording was not compressed")).to_be_visible(timeout=JOB_MS)
    expect(page.get_by_role("textbox", name="Value")).to_have_value("100000")
    check_page(page)
    page.get_by_role("button", name="Use the nearest target").click()
    reach_ecg(page)


def test_a_tar_and_a_gzip_are_looked_into(page, small, tmp_path):
    header, signal = small
    deep = "long " * 30
    members = {f"{deep}/{path.name}": path.read_bytes() for path in (header, signal)}
    (tmp_path / "ward.tgz").write_bytes(gzip.compress(tarred(members)))
    (tmp_path / "one.csv.gz").write_bytes(gzip.compress(CSV))
    drop(page, tmp_path / "ward.tgz", tmp_path / "one.csv.gz")
    expect(page.get_by_role("heading", name="2 recordings in 2 files")).to_be_visible()
    expect(chosen(page).filter(has_text=deep)).to_contain_text(f"{header.name} + {signal.name}")


def test_a_folder_and_a_zip_pair_up_and_each_job_is_followed(page, small, tmp_path):
    header, signal = small
    folder = tmp_path / "ward"
    (folder / "deep").mkdir(parents=True)
    for path in public_data("ludb").glob("1.*"):
        (folder / "deep" / path.name).write_bytes(path.read_bytes())
    (folder / "LICENSE.txt").write_text("Use it.")
    (folder / ".DS_Store").write_text("litter")
    members = {
        f"a/{MARKUP}.hea": header.read_bytes(),
        f"a/{signal.name}": signal.read_bytes(),
        f"b/{FORMULA}.hea": header.read_text().replace(signal.name, "lost.dat"),
        "__MACOSX/._x.dat": b"\0",
    }
    (tmp_path / "more.zip").write_bytes(zipped(members))

    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose a folder").press("Enter")
    chooser.value.set_files(folder)
    expect(chosen(page)).to_contain_text(["1.hea + 1.dat", "LICENSE.txt", ".DS_Store"])
    press(page, "Remove all")
    drop(page, folder, tmp_path / "more.zip")
    expect(page.get_by_role("heading", name="3 recordings in 17 files")).to_be_visible()
    expect(chosen(page).filter(has_text=MARKUP)).to_contain_text(signal.name)
    expect(page.get_by_role("alert")).to_contain_text(f"more.zip/b/{FORMULA}.hea needs lost.dat")
    press(page, "Compress")
    check_page(page)
    press(page, "Send anyway")

    expect(page.get_by_role("heading", name="2 of 3 done, 1 failed")).to_be_visible(timeout=JOB_MS)
    for path in "ward/LICENSE.txt", "ward/.DS_Store":
        expect(page.get_by_role("list", name="Attachments")).to_contain_text(path)
    jobs = page.get_by_role("list", name="Jobs").get_by_role("listitem")
    expect(jobs.filter(has_text=MARKUP)).to_contain_text(re.compile(r"Identical.*\d\s%", re.S))
    expect(jobs.filter(has_text=FORMULA)).to_contain_text("lost.dat is missing")
    check_page(page)
    page.get_by_role("link", name=FORMULA).click()
    page.get_by_role("link", name="Correct the files").click()
    expect(page.get_by_role("radio", name="Identical")).to_be_checked()


def test_files_of_one_name_are_all_kept_and_come_back(page, team, tmp_path):
    files = {"p1/ecg.csv": CSV, "p2/ecg.csv": CSV[:-2] + b"1\n", "p1/50%0A\n.pdf": b"%PDF"}
    for path, data in files.items():
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).write_bytes(data)
    for path in [*files, "p1/ecg.csv", "p2/ecg.csv"]:
        pick(page, tmp_path / path)
    expect(chosen(page)).to_contain_text(["ecg.csv", "pick 2/ecg.csv", ".pdf"])
    press(page, "Compress")
    outcome = "2 of 2 done, 1 file not read as a recording"
    expect(page.get_by_role("heading", name=outcome)).to_be_visible(timeout=JOB_MS)
    check_page(page)
    paths = ["ecg.csv", "pick 2/ecg.csv", "50%0A%0A.pdf"]
    unpacked = download(page, "Download as zip", tmp_path / "out")
    assert [(unpacked / path).read_bytes() for path in paths] == list(files.values())
    assert team.api("GET", "attachments").json()["results"][0]["path"] == "50%0A\n.pdf"

    page.get_by_role("link", name="Files", exact=True).click()
    check_page(page)
    page.get_by_role("link", name="Attachments").click()
    check_page(page)
    press(page, "Delete…")
    press(page, "Delete for good")
    expect(page.get_by_text("There are none.")).to_be_visible()


def test_jobs_are_cancelled_and_retried_one_by_one_or_together(page, service, tmp_path):
    files = wfdb_files(seconds=4)
    copies = {f"{n}/{name}": data for n in range(3) for name, data in files.items()}
    (tmp_path / "many.zip").write_bytes(zipped(copies))
    pick(page, tmp_path / "many.zip")
    jobs = page.get_by_role("list", name="Jobs").get_by_role("listitem")
    with workers_held(service):
        press(page, "Compress")
        jobs.last.get_by_role("button", name="Cancel").focus()
        page.evaluate(
            "new Promise(done => document.addEventListener('htmx:afterSettle', () => done()))"
        )
        page.keyboard.press("Enter")
        expect(jobs.last).to_contain_text("Cancelled")
        jobs.first.get_by_role("link").click()
        expect(page.get_by_role("progressbar", name="Waiting for its turn")).to_be_visible()
        press(page, "Cancel")
        expect(page.get_by_text("This job was cancelled")).to_be_visible()
        page.get_by_role("link", name="All of this batch").click()
        for button in "Cancel 1 unfinished", "Retry 3", "Cancel 3 unfinished":
            press(page, button)
        page.get_by_role("link", name="Cancelled (3)").click()
        jobs.first.get_by_role("link").click()
        press(page, "Retry")
    reach_ecg(page)


def test_only_a_bare_table_is_asked_for_its_rate_and_unit(page, team, tmp_path):
    (tmp_path / "bare.csv").write_text("".join(f"{n * n % 97}\n" for n in range(2000)))
    pick(page, tmp_path / "bare.csv")
    expect(page.get_by_label("Sampling rate")).to_be_hidden()
    press(page, "Compress")
    expect(page.get_by_label("Sampling rate")).to_be_focused()
    page.keyboard.type("130")
    page.get_by_label("Unit", exact=True).fill("µV")
    page.keyboard.press("Enter")
    reach_ecg(page)
    (record,) = team.api("GET", "records").json()["results"]
    assert [(lead["rate"], lead["unit"]) for lead in record["leads"]] == [(130, "µV")]


def test_a_viewer_decodes_a_dropped_ecgz(team, tmp_path):
    real, signal = (public_data(f"ptbxl/00001_hr.{suffix}") for suffix in ("hea", "dat"))
    header = tmp_path / real.name
    header.write_text(real.read_text().replace(" AVR", f" {MARKUP}"))
    job = team.encode(header, signal)
    blob = team.api("GET", f"results/{job['result']}/blob").content
    middle = len(blob) // 2
    files = {
        MARKUP: blob,
        "newer": b"ECGZ\x63" + blob[5:],
        "damaged": blob[:middle] + bytes(20) + blob[middle + 20 :],
    }
    for name, data in files.items():
        (tmp_path / f"{name}.ecgz").write_bytes(data)

    with team.visit("viewer", refused=[400, 422]) as page:
        page.goto("/")
        expect(page.get_by_role("button", name="Compress")).to_have_count(0)
        drop(page, *(tmp_path / f"{name}.ecgz" for name in files), header)
        expect(page.get_by_text("a viewer cannot upload")).to_be_visible()
        good, newer, damaged = (page.get_by_role("region", name=name) for name in files)
        expect(newer.get_by_role("alert")).to_contain_text("Upgrade ecgservice")
        damaged.get_by_role("button", name="Download").click()
        expect(damaged.get_by_role("alert")).to_contain_text("damaged", timeout=JOB_MS)
        for words in "Lossless", "12 leads", f"III, {MARKUP}, AVL", "10 s":
            expect(good).to_contain_text(words)

        def download():
            with page.expect_download(timeout=JOB_MS) as started:
                good.get_by_role("button", name="Download").press("Enter")
            return started.value

        with zipfile.ZipFile(download().path()) as bundle:
            restored = {name: bundle.read(name) for name in bundle.namelist()}
        assert restored == {path.name: path.read_bytes() for path in (header, signal)}
        good.get_by_label("Format").select_option("edf")
        lead = ecgcodecs.read(download().path()).leads[0]
        assert (
            lead.digital == wfdb.rdrecord(real.with_suffix(""), physical=False).d_signal[:, 0]
        ).all()
        expect(good.get_by_role("status")).to_contain_text("Downloaded 00001_hr.edf")
        check_page(page)
