from threadpoolctl import threadpool_info, threadpool_limits

import ecgcodecs
from ecgcodecs.pipeline.threads import single_blas_thread
from tests.library.signals import ecg_rows, record_of


def blas_threads():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


def test_encoding_runs_on_one_blas_thread_and_restores_the_callers_setting():
    record, seen = record_of(ecg_rows(seconds=3)), []
    ecgcodecs.encode(record, "rms=10")
    with threadpool_limits(3, "blas"):
        ecgcodecs.encode(record, "rms=10", progress=lambda _: seen.append(blas_threads()))
        assert (seen[0], blas_threads()) == ({1}, {3})


def test_the_limit_lasts_until_the_last_of_overlapping_encodes_ends():
    first, second = single_blas_thread(), single_blas_thread()
    with threadpool_limits(3, "blas"):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        during = blas_threads()
        second.__exit__(None, None, None)
        assert (during, blas_threads()) == ({1}, {3})
