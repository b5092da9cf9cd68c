"""Live streams: blocks of samples in, packets out, and an ordinary record at the end."""
