"""What a JJM assumes: the control file's content, its defaults and changes to it."""
