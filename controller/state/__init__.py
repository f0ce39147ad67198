"""What outlives the controller's process: its database and the files beside it."""
