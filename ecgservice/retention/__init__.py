"""A team's retention rules: their previews, their lists, and the background work that acts."""
