"""DICOMweb, after PS3.18: STOW-RS stores, QIDO-RS finds and WADO-RS retrieves."""
