"""Running the service: its processes, health check, logs and HTTP middleware."""
