"""Lets a request that is only waiting answer at once when its process is told to stop."""

import threading

requested = threading.Event()
