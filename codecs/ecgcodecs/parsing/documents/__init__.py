"""What the XML and JSON formats share: finding the samples' text in a file, and putting it back."""
