"""What each command does. These are imported only when used, so that --help is quick."""
