"""Taking a batch of files and its sample sheet into the store, in one commit."""
