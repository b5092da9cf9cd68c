"""DICOM's ways in and out. Both ways in call `storing.store`."""
