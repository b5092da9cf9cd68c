"""What is remembered of the samples coded so far. Sample n has index n + PAD everywhere."""

from typing import NamedTuple

from ecgcodecs.arrays import Floats, Ints

PAD = 24
LARGEST = 2.0**33
"""No sample, and no lattice point, has a greater magnitude."""


class History(NamedTuple):
    novelty: Floats
    """The change from the sample before, less the template and the hum."""
    surprise: Floats
    """The sample less its prediction."""
    template: Floats
    """The change, averaged over this beat and its references."""
    expected: Floats
    """The reference's template, shifted to this beat."""
    unrest: Floats
    """The logarithm of the surprises' energy over the lead's, averaged like the template."""
    shocks: Floats
    """By how much the surprises exceeded their foreseen energy, averaged over the leads so far."""


class Neighbours(NamedTuple):
    """The leads coded before this one. Rows that `leads` does not name stay unread."""

    leads: Ints
    """Nearest first."""
    novelties: Floats
    surprises: Floats
    nearest_surprise: Floats
    """Zeros if there is no such lead."""
    shocks: Floats
    """The nearest lead's; zeros too if there is none."""
