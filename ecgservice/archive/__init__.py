"""Records, the jobs that compress them, their results, and the bytes of all three."""
