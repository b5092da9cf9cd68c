"""Files ECGs under patients, and mends them, through the API."""

from tests.service.recordings import patient_files


class Clinic:
    def __init__(self, caller):
        self.caller = caller

    def add(self, *details, beside=None, **more):
        """The new record. The arguments are those of `patient_files`."""
        job = self.caller.encode(patient_files(*details, **more) | (beside or {}))
        return self.get(f"records/{job['record']}") | {"result": job["result"]}

    def get(self, path, **query):
        response = self.caller.get(path, **query)
        assert response.status_code == 200, response.content
        return response.json()

    def send(self, method, path, expect=200, query=None, **body):
        send = getattr(self.caller.client, method)
        response = send(f"/api/v1/{path}", body, "application/json", query_params=query)
        assert response.status_code == expect, response.content
        return response.json() if response.content else None

    def correct(self, record, expect=200, **changes):
        return self.send("patch", f"records/{record['id']}", expect, **changes)

    def merge(self, record, into, how="merge", expect=200):
        """The patients that the two records had when they were added."""
        return self.send(
            "post", f"{patient_path(record)}/{how}", expect, into=into["patient"]["id"]
        )

    def unmerge(self, record, expect=204):
        return self.send("post", f"{patient_path(record)}/unmerge", expect)

    def whose(self, *records):
        return [self.get(f"records/{record['id']}")["patient"]["id"] for record in records]

    def found(self, text):
        return {each["id"] for each in self.send("post", "records/search", text=text)["results"]}


def patient_path(record):
    return f"patients/{record['patient']['id']}"
