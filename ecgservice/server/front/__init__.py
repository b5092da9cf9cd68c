"""The event loop in front of Django. No thread waits for a client, or on a client's behalf."""
