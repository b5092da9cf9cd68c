"""GE CardioSoft XML: a <CardiologyXML> of a resting ECG or an exercise test."""

from ecgcodecs.formats.cardiosoft.reader import CardioSoft

__all__ = ["CardioSoft"]
