"""Stands in for a worker, in the test's own process."""

from ecgservice.archive.models import Job
from ecgservice.work import attempts, worker


def run_job(job_id, name="", kind=Job):
    if attempt := attempts.claim(kind, job_id, name):
        worker.run(attempt)


def claim_job(job_id, name):
    return attempts.claim(Job, job_id, name)
