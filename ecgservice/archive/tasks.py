from celery import Task

from ecgservice.archive.services import compression
from ecgservice.celery import app


@app.task(bind=True, name="ecgservice.run_job")
def run_job(task: Task, job_id: str) -> None:
    compression.run(job_id, worker=task.request.hostname or "")
