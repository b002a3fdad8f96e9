"""The operators as a user calls them, for one run, and how a generation made of them is played on a batch."""
