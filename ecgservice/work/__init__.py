"""The one mechanism for background work: a claim, a lease, attempts and a sweep.

A kind of work is a model that extends `models.Work` and names the function that does it. Save a
row, call `queue.wake_on_commit`, and a worker runs it, again after a crash if need be.
"""
