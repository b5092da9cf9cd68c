"""What the recording formats share: files, limits, text, numbers, binary frames and documents."""
