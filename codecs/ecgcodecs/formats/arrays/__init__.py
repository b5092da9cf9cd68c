"""Bare arrays of numbers: MATLAB's .mat (versions 4 and 5) and NumPy's .npy and .npz."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

from ecgcodecs.formats.arrays import matlab, npy, npz
from ecgcodecs.formats.arrays.envelope import rebuild
from ecgcodecs.formats.arrays.reader import read_record
from ecgcodecs.formats.base import Format
from ecgcodecs.parsing.envelopes import restore_files
from ecgcodecs.parsing.files import CreateFile, read_bytes
from ecgcodecs.record import Record
from ecgcodecs.record.signal_parameters import SignalParameters


class _Arrays(Format):
    def restore(
        self, record: Record, envelope: BinaryIO, sizes: Mapping[str, int], create: CreateFile
    ) -> None:
        restore_files(record.leads, envelope, sizes, create, rebuild)


class Mat(_Arrays):
    name = "mat"
    title = "MATLAB"

    def recognises(self, head: bytes) -> bool:
        return matlab.recognises(head)

    def read(
        self, main: Path, named: Sequence[Path], signal_parameters: SignalParameters
    ) -> Record:
        return read_record(self.name, main, matlab.variables_in(main), signal_parameters)


class Npy(_Arrays):
    name = "npy"
    title = "NumPy"

    def recognises(self, head: bytes) -> bool:
        return head.startswith(npy.MAGIC) or npz.recognises(head)

    def read(
        self, main: Path, named: Sequence[Path], signal_parameters: SignalParameters
    ) -> Record:
        is_single = read_bytes(main, 0, len(npy.MAGIC)) == npy.MAGIC
        variables = [npy.variable_in(main)] if is_single else npz.variables_in(main)
        return read_record(self.name, main, variables, signal_parameters)
