"""DICOMweb through Django's test client. Multipart answers are read with `email`, not our code."""

import email
import io

from pydicom import Dataset, dcmread

RELATED = 'multipart/related; type="application/dicom"'
STOW = f"{RELATED}; boundary=b0und"


def related(*files):
    head = b"--b0und\r\nContent-Type: application/dicom\r\n\r\n"
    return b"".join(head + data + b"\r\n" for data in files) + b"--b0und--"


def path_of(found):
    return (
        f"studies/{found.StudyInstanceUID}/series/{found.SeriesInstanceUID}"
        f"/instances/{found.SOPInstanceUID}"
    )


class Pacs:
    def __init__(self, caller):
        self.client = caller.client

    def get(self, path, accept="*/*", **query):
        return self.client.get(f"/dicomweb/{path}", query, headers={"Accept": accept})

    def store(self, *files, path="studies"):
        response = self.client.post(f"/dicomweb/{path}", related(*files), STOW)
        return response.status_code, Dataset.from_json(response.json())

    def find(self, path="instances", **query):
        response = self.get(path, "application/dicom+json", **query)
        if response.status_code == 204:
            return []
        assert response.status_code == 200, response.content
        return [Dataset.from_json(each) for each in response.json()]

    def parts(self, path, accept=RELATED):
        response = self.get(path, accept)
        assert response.status_code == 200, response.content
        head = f"Content-Type: {response['Content-Type']}\r\n\r\n".encode()
        message = email.message_from_bytes(head + response.getvalue())
        return [part.get_payload(decode=True) for part in message.get_payload()]

    def retrieve(self, path, accept=RELATED):
        return [dcmread(io.BytesIO(data)) for data in self.parts(path, accept)]

    def only(self, **query):
        """The one instance that matches, which must be what the search says it is."""
        (found,) = self.find(**query)
        (got,) = self.retrieve(path_of(found))
        assert (path_of(got), got.SOPClassUID) == (path_of(found), found.SOPClassUID)
        assert got.PatientID == found.PatientID
        return got
