"""Reading what is stored: waveforms, overviews, previews, inspection and downloads."""
