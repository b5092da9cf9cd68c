"""From the files, zips and folders that a user names to records, or to a reason why not."""
