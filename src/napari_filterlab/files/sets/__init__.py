"""Images that come as sets of files, with a file for each channel, plane or time."""
