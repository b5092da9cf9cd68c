"""The repair layer: sparse corrections that keep peak limits and close small RMS gaps."""
